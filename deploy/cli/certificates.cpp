#include <fcntl.h>
#include <fmt/format.h>
#include <openssl/pkcs12.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <cstring>

#include "deploy/cli/commands.hpp"
#include "deploy/cli/files.hpp"
#include "deploy/cli/report.hpp"
#include "link/namespaces.hpp"
#include "runtime/log.hpp"
#include "runtime/openssl.hpp"
#include "runtime/security.hpp"
#include "runtime/text_file.hpp"

namespace chipcell::cli {
namespace {

namespace fs = std::filesystem;
using runtime::InputError;
using runtime::openssl::Owned;
using Extensions = std::vector<std::pair<int, std::string>>;

constexpr int authority_days = 7300;

struct Identity {
    Owned<EVP_PKEY> key{nullptr, EVP_PKEY_free};
    Owned<X509> certificate{nullptr, X509_free};
};

void require(bool worked) {
    if (!worked) {
        throw std::runtime_error("OpenSSL could not make a certificate");
    }
}

/// Without an issuer it signs itself.
Identity issue(const std::string& name, const Extensions& extensions, int days,
               const Identity* issuer) {
    Identity made{{EVP_EC_gen("P-256"), EVP_PKEY_free}, {X509_new(), X509_free}};
    X509* const certificate = made.certificate.get();
    const Identity& signer = issuer != nullptr ? *issuer : made;
    const Owned<BIGNUM> serial(BN_new(), BN_free);
    require(made.key && BN_rand(serial.get(), 127, 0, 0) == 1);
    BN_to_ASN1_INTEGER(serial.get(), X509_get_serialNumber(certificate));
    X509_set_version(certificate, X509_VERSION_3);
    X509_time_adj_ex(X509_getm_notBefore(certificate), -1, 0, nullptr);  // Lab clocks disagree.
    X509_time_adj_ex(X509_getm_notAfter(certificate), days, 0, nullptr);
    X509_set_pubkey(certificate, made.key.get());
    require(X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate), "CN", MBSTRING_UTF8,
                                       reinterpret_cast<const unsigned char*>(name.c_str()), -1, -1,
                                       0) == 1);
    X509_set_issuer_name(certificate, X509_get_subject_name(signer.certificate.get()));
    X509V3_CTX context{};
    X509V3_set_ctx(&context, signer.certificate.get(), certificate, nullptr, nullptr, 0);
    for (const auto& [kind, value] : extensions) {
        const Owned<X509_EXTENSION> extension(
            X509V3_EXT_conf_nid(nullptr, &context, kind, value.c_str()), X509_EXTENSION_free);
        require(extension && X509_add_ext(certificate, extension.get(), -1) == 1);
    }
    require(X509_sign(certificate, signer.key.get(), EVP_sha256()) > 0);
    return made;
}

void check_word(std::string_view flag, std::string_view word, std::string_view marks) {
    if (word.empty() || word.size() > 50 || !std::ranges::all_of(word, [&](unsigned char c) {
            return std::isalnum(c) != 0 || marks.find(static_cast<char>(c)) != marks.npos;
        })) {
        throw InputError(fmt::format("{} \"{}\" must be 1 to 50 letters, digits or any of {}", flag,
                                     word, marks));
    }
}

/// A folder of certificates. It replaces no file.
class Lab {
public:
    explicit Lab(const CertificateOptions& options) : folder_(options.folder), days_(options.days) {
        prepare_folder(folder_);
        if (fs::exists(folder_ / "ca.pem")) {
            authority_ = {
                runtime::openssl::read_key(runtime::read_text_file(folder_ / "ca.key", 1 << 20)),
                runtime::openssl::read_certificate(
                    runtime::read_text_file(folder_ / "ca.pem", 1 << 20))};
            if (!authority_.key || !authority_.certificate ||
                X509_check_private_key(authority_.certificate.get(), authority_.key.get()) != 1) {
                throw InputError(fmt::format("ca.pem and ca.key in {} are not a CA and its key",
                                             options.folder));
            }
            return;
        }
        authority_ = issue("Chipcell lab CA",
                           {{NID_basic_constraints, "critical,CA:TRUE"},
                            {NID_key_usage, "critical,keyCertSign"},
                            {NID_subject_key_identifier, "hash"}},
                           authority_days, nullptr);
        save("ca.key", 0600, [&](BIO* out) { return write_key(out, authority_); });
        save("ca.pem", 0644,
             [&](BIO* out) { return PEM_write_bio_X509(out, authority_.certificate.get()) == 1; });
    }

    /// `hosts` is empty for one who only calls.
    void add(const std::string& name, const std::string& usage, const std::string& hosts) {
        if (fs::exists(folder_ / (name + ".pem"))) {
            return;
        }
        Extensions extensions{{NID_basic_constraints, "critical,CA:FALSE"},
                              {NID_ext_key_usage, usage},
                              {NID_authority_key_identifier, "keyid"}};
        if (!hosts.empty()) {
            extensions.emplace_back(NID_subject_alt_name, hosts);
        }
        const Identity made = issue(name, extensions, days_, &authority_);
        save(name + ".pem", 0600, [&](BIO* out) {
            return PEM_write_bio_X509(out, made.certificate.get()) == 1 && write_key(out, made);
        });
        if (hosts.empty()) {  // for a browser
            const Owned<PKCS12> bundle(
                PKCS12_create("", name.c_str(), made.key.get(), made.certificate.get(), nullptr, 0,
                              0, 0, 0, 0),
                PKCS12_free);
            save(name + ".p12", 0600,
                 [&](BIO* out) { return bundle && i2d_PKCS12_bio(out, bundle.get()) == 1; });
        }
    }

    std::vector<std::string> made_files;

private:
    static bool write_key(BIO* out, const Identity& identity) {
        return PEM_write_bio_PrivateKey(out, identity.key.get(), nullptr, nullptr, 0, nullptr,
                                        nullptr) == 1;
    }

    template <typename Write>
    void save(const std::string& name, mode_t mode, const Write& write) {
        const fs::path path = folder_ / name;
        const link::Descriptor file(
            open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode));
        if (file.get() < 0 ||
            !write(Owned<BIO>(BIO_new_fd(file.get(), BIO_NOCLOSE), BIO_free_all).get())) {
            throw std::runtime_error(
                fmt::format("cannot make {}: {}", path.string(), std::strerror(errno)));
        }
        made_files.push_back(path);
    }

    fs::path folder_;
    int days_;
    Identity authority_;
};

}  // namespace

int run_certificates(const CertificateOptions& options) {
    std::string hosts =
        fmt::format("DNS:{},DNS:localhost,IP:127.0.0.1,IP:::1", runtime::daemon_host);
    for (const std::string& host : options.hosts) {
        check_word("--host", host, "-.:");
        const Owned<ASN1_OCTET_STRING> address(a2i_IPADDRESS(host.c_str()), ASN1_OCTET_STRING_free);
        hosts += (address ? ",IP:" : ",DNS:") + host;
    }
    for (const std::string& name : options.operators) {
        check_word("--operators", name, "-._");
    }
    for (const std::string& ids : options.terminals) {
        if (ids.size() > 11 || !runtime::terminals_of("terminal-" + ids)) {
            throw InputError(fmt::format(
                "--terminals \"{}\" must be an id from 1 to 65535, or FIRST-LAST", ids));
        }
    }

    Lab lab(options);
    lab.add("bs", "serverAuth", fmt::format("DNS:{},{}", runtime::base_station_host, hosts));
    lab.add("operator", "clientAuth", "");
    for (const std::string& name : options.operators) {
        lab.add("operator-" + name, "clientAuth", "");
    }
    for (const std::string& ids : options.terminals) {
        lab.add("terminal-" + ids, "serverAuth,clientAuth",
                fmt::format("DNS:{}", runtime::daemon_host));
    }
    std::vector<Report> files;
    for (const std::string& path : lab.made_files) {
        files.emplace_back().add("path", path);
        fmt::print("{}", options.json ? "" : "Made " + runtime::printable(path) + "\n");
    }
    fmt::print("{}\n",
               options.json
                   ? Report().add("files", files).json()
                   : "Give each computer ca.pem and its own file, and keep ca.key to yourself.");
    return 0;
}

}  // namespace chipcell::cli
