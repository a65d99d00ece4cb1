#include "feedback/codebooks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <stdexcept>

#include "dsp/random.hpp"

namespace chipcell::feedback {
namespace {

constexpr std::string_view signature = "chipcell-codebook";
constexpr std::string_view separators = " \t,;";
constexpr std::size_t max_name_bytes = 64;
constexpr int max_live_dimension = 4;

constexpr std::array built_in{
#include "default_codebooks.inc"
};

std::string_view trim(std::string_view text) {
    text.remove_prefix(std::min(text.size(), text.find_first_not_of(separators)));
    return text.substr(0, text.find_last_not_of(separators) + 1);
}

std::string_view take_word(std::string_view& line) {
    const std::string_view word = line.substr(0, line.find_first_of(separators));
    line = trim(line.substr(word.size()));
    return word;
}

void read_heading(std::string_view key, std::string_view line, CodebookText& book) {
    if (take_word(line) != key || line.empty()) {
        throw std::invalid_argument(
            fmt::format("expected \"{} ...\" here, as `chipcell codebook` writes it", key));
    }
    if (key == signature && line != std::to_string(CodebookText::version)) {
        throw std::invalid_argument(fmt::format("format {:.20} is not known; this program reads {}",
                                                line, CodebookText::version));
    }
    if (key == "kind" && line != "direction" && line != "norm" && line != "interleaver") {
        throw std::invalid_argument("the kind must be direction, norm or interleaver");
    }
    CodebookText::check_name(line);
    if (key != signature) {
        (key == "kind" ? book.kind : book.name) = line;
    }
}

void read_row(std::string_view line, CodebookText& book) {
    int count = 0;
    for (; !line.empty(); ++count) {
        const std::string_view word = take_word(line);
        double& number = book.numbers.emplace_back(NAN);
        if (std::from_chars(word.data(), word.data() + word.size(), number).ptr !=
                word.data() + word.size() ||
            !std::isfinite(number)) {
            throw std::invalid_argument(fmt::format("value {} is not a number", count + 1));
        }
    }
    if (book.columns != 0 && count != book.columns) {
        throw std::invalid_argument(
            fmt::format("this row has {} values, and the first has {}", count, book.columns));
    }
    book.columns = count;
}

}  // namespace

std::uint64_t CodebookText::fingerprint() const {
    std::uint64_t hash = columns;
    for (const double number : numbers) {
        hash = dsp::Random::keyed(hash, std::bit_cast<std::uint64_t>(number + 0.0)).next();
    }
    return hash;
}

void CodebookText::check_name(std::string_view name) {
    if (name.empty() || name.size() > max_name_bytes || name != trim(name) ||
        std::ranges::any_of(name, [](unsigned char c) { return c < ' '; })) {
        throw std::invalid_argument(fmt::format(
            "a name is one line of 1 to {} bytes, with no space, comma or semicolon at either end",
            max_name_bytes));
    }
}

std::string CodebookText::format() const {
    std::string text = fmt::format("{} {}\nkind {}\nname {}\n", signature, version, kind, name);
    for (int row = 0; row < rows(); ++row) {
        text += fmt::format("{:.6g}\n",
                            fmt::join(std::span(numbers).subspan(row * columns, columns), " "));
    }
    return text;
}

CodebookText CodebookText::parse(std::string_view text, std::string_view origin) {
    constexpr std::array<std::string_view, 3> headings{signature, "kind", "name"};
    CodebookText book;
    std::size_t seen = 0;
    for (int number = 1; !text.empty(); ++number) {
        const std::string_view whole = text.substr(0, text.find('\n'));
        text.remove_prefix(std::min(text.size(), whole.size() + 1));
        const std::string_view line = trim(whole);
        if (line.empty() || line.starts_with('#')) {
            continue;
        }
        try {
            seen < headings.size() ? read_heading(headings[seen++], line, book)
                                   : read_row(line, book);
        } catch (const std::invalid_argument& error) {
            throw std::invalid_argument(fmt::format("{}:{}: {}", origin, number, error.what()));
        }
    }
    if (book.numbers.empty()) {
        throw std::invalid_argument(fmt::format("{} holds no codebook", origin));
    }
    return book;
}

CodebookText CodebookText::of_directions(std::string name, int dimension,
                                         std::span<const Complex> words) {
    CodebookText text{"direction", std::move(name), 2 * dimension};
    for (const Complex element : words) {
        text.numbers.insert(text.numbers.end(), {std::round(127.0 * element.real()) + 0.0,
                                                 std::round(127.0 * element.imag()) + 0.0});
    }
    return text;
}

CodebookText CodebookText::of_interleavers(std::string name, const InterleaverBook& book) {
    CodebookText text{"interleaver", std::move(name), book.length()};
    for (int index = 0; index < book.count(); ++index) {
        std::ranges::copy(book.permutation(index), std::back_inserter(text.numbers));
    }
    return text;
}

DirectionBook CodebookText::directions() const {
    if (columns % 2 != 0) {
        throw std::invalid_argument("a direction's row must be pairs of real and imaginary parts");
    }
    std::vector<Complex> words(numbers.size() / 2);
    for (std::size_t i = 0; i < words.size(); ++i) {
        words[i] = Complex(std::complex(numbers[2 * i], numbers[2 * i + 1]));
    }
    return {columns / 2, words};
}

std::vector<float> CodebookText::norms() const {
    if (columns != 1 || (rows() != 16 && rows() != 64) || !std::ranges::is_sorted(numbers) ||
        numbers[0] < 0 || numbers.back() > 1e6) {
        throw std::invalid_argument(
            "norms must be 16 or 64 rows of one value, rising, from 0 to 1e6");
    }
    return {numbers.begin(), numbers.end()};
}

InterleaverBook CodebookText::interleavers() const {
    if (!std::ranges::all_of(numbers, [](double place) {
            return place >= 0 && place <= 0xffff && place == std::floor(place);
        })) {
        throw std::invalid_argument("an interleaver's places must be whole numbers from 0");
    }
    return {columns, {numbers.begin(), numbers.end()}};
}

Codebooks::Codebooks() : interleavers(random_interleavers(interleaver_length, 8, 1)) {
    replace(CodebookText::of_interleavers("random-1", interleavers));
    for (const char* text : built_in) {
        replace(CodebookText::parse(text, "a built-in codebook"));
    }
    directions.emplace(1, DirectionBook(1, std::array{Complex{1}}));
    for (int dimension = max_live_dimension + 1; dimension <= DirectionBook::max_dimension;
         ++dimension) {
        directions.emplace(
            dimension,
            DirectionBook(dimension,
                          train_directions({.powers = std::vector(dimension, 1.0), .passes = 0})));
    }
}

std::string Codebooks::replace(const CodebookText& text) {
    std::string place = text.kind;
    if (text.kind == "direction") {
        directions.insert_or_assign(text.columns / 2, text.directions());
        place = fmt::format("{}-dimensional direction", text.columns / 2);
    } else if (text.kind == "norm") {
        const int bits = std::countr_zero(static_cast<unsigned>(text.rows()));
        norms[bits] = text.norms();
        place = fmt::format("{}-bit norm", bits);
    } else if (text.columns == interleaver_length) {
        interleavers = text.interleavers();
    } else {
        throw std::invalid_argument(fmt::format("these interleavers are {} long; the cell's are {}",
                                                text.columns, interleaver_length));
    }
    names_[place] = {place, text.name, text.fingerprint()};
    return place;
}

std::vector<CodebookName> Codebooks::names() const {
    std::vector<CodebookName> list(names_.size());
    std::ranges::transform(names_, list.begin(), [](const auto& entry) { return entry.second; });
    return list;
}

const Codebooks& default_codebooks() {
    static const Codebooks books;
    return books;
}

}  // namespace chipcell::feedback
