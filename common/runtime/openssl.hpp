#pragma once

#include <openssl/pem.h>
#include <openssl/x509.h>

#include <memory>
#include <string>

namespace chipcell::runtime::openssl {

template <typename T>
using Owned = std::unique_ptr<T, void (*)(T*)>;

inline Owned<BIO> reading(const std::string& text) {
    return {BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), BIO_free_all};
}

// Null if the text has none. A key with a password counts as none, and asks for nothing.

inline Owned<X509> read_certificate(const std::string& pem) {
    return {PEM_read_bio_X509(reading(pem).get(), nullptr, nullptr, nullptr), X509_free};
}

inline Owned<EVP_PKEY> read_key(const std::string& pem) {
    return {PEM_read_bio_PrivateKey(
                reading(pem).get(), nullptr, [](char*, int, int, void*) { return -1; }, nullptr),
            EVP_PKEY_free};
}

}  // namespace chipcell::runtime::openssl
