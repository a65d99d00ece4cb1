#include "deploy/cli/matrix_file.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <optional>

#include "runtime/input_error.hpp"
#include "runtime/log.hpp"
#include "runtime/text_file.hpp"

namespace chipcell::cli {
namespace {

using runtime::InputError;
using Cells = std::vector<std::string_view>;
using Number = std::complex<double>;

/// In order of preference: a file with semicolons or tabs may have commas inside its numbers.
constexpr std::string_view separators = ";\t|, ";

struct Line {
    int number;
    std::string_view text;
};

std::string_view trim(std::string_view text, std::string_view padding = " \t") {
    text.remove_prefix(std::min(text.size(), text.find_first_not_of(padding)));
    return text.substr(0, text.find_last_not_of(padding) + 1);
}

/// Word processors and spreadsheets have their own minus signs and spaces.
std::string plain_ascii(std::string_view text) {
    constexpr std::array<std::pair<std::string_view, char>, 4> forms{
        {{"\u2212", '-'}, {"\u2013", '-'}, {"\u00a0", ' '}, {"\u202f", ' '}}};
    std::string plain;
    plain.reserve(text.size());
    while (!text.empty()) {
        std::pair<std::string_view, char> next{text.substr(0, 1), text[0]};
        for (const auto& form : forms) {
            next = (text[0] & 0x80) != 0 && text.starts_with(form.first) ? form : next;
        }
        plain += next.second;
        text.remove_prefix(next.first.size());
    }
    return plain;
}

/// Without comments, and without the rows that a spreadsheet leaves empty.
std::vector<Line> content_lines(std::string_view text) {
    std::vector<Line> lines;
    for (int number = 1; !text.empty(); ++number) {
        const std::string_view whole = text.substr(0, text.find('\n'));
        text.remove_prefix(std::min(text.size(), whole.size() + 1));
        const std::string_view line = whole.substr(0, whole.find('#'));
        const std::string_view content = trim(line, " \t;,|\"");
        if (!content.empty() && !content.starts_with('%') && !content.starts_with("//")) {
            lines.push_back({number, line});
        }
    }
    return lines;
}

/// A space separates nothing inside brackets, or beside a sign that stands alone as in "1 + 2i".
bool is_gap(std::string_view line, std::size_t at) {
    const std::string_view before = trim(line.substr(0, at));
    const std::string_view after = line.substr(at + 1);
    return !before.empty() && line[at - 1] != ' ' && !before.ends_with('+') &&
           !before.ends_with('-') && !trim(after).starts_with("+ ") &&
           !trim(after).starts_with("- ");
}

Cells split(std::string_view line, char separator) {
    Cells cells;
    std::size_t start = 0;
    bool quoted = false;
    bool bracketed = false;
    for (std::size_t at = 0; at <= line.size(); ++at) {
        const char next = at < line.size() ? line[at] : '\n';
        quoted = quoted != (next == '"');
        bracketed = next == '(' || (bracketed && next != ')');
        if (next == '\n' || (next == separator && !quoted &&
                             (separator != ' ' || (!bracketed && is_gap(line, at))))) {
            cells.push_back(trim(line.substr(start, at - start), " \t\"'"));
            start = at + 1;
        }
    }
    while (!cells.empty() && cells.back().empty()) {
        cells.pop_back();
    }
    return cells;
}

/// Takes a real or an imaginary term, such as "-1.5e3" or "+ 2i" or "j", off the front of `text`.
std::optional<Number> take_term(std::string_view& text, bool& imaginary) {
    double sign = 1;
    for (int signs = 0; signs < 2 && (text.starts_with('+') || text.starts_with('-')); ++signs) {
        sign = text[0] == '-' ? -sign : sign;  // two, since older NumPy writes "1+-2j"
        text = trim(text.substr(1));
    }
    double size = 1;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), size);
    const bool has_digits = end != text.data();
    size = error == std::errc::result_out_of_range ? NAN : size;
    text = trim(text.substr(end - text.data()));
    const std::string_view unit = has_digits && text.starts_with('*') ? trim(text.substr(1)) : text;
    imaginary = unit.find_first_of("ijIJ") == 0;
    if (imaginary) {
        text = trim(unit.substr(1));
        return Number(0, sign * size);
    }
    return has_digits ? std::optional<Number>(sign * size) : std::nullopt;
}

/// NaN and infinity count as numbers here, so that a row of them is never taken for a title.
std::optional<Number> parse_number(std::string_view cell) {
    std::string with_points;
    if (cell.find(',') != std::string_view::npos) {
        with_points = cell;
        std::ranges::replace(with_points, ',', '.');
        cell = with_points;
    }
    if (cell.starts_with('(') && cell.ends_with(')')) {
        cell = trim(cell.substr(1, cell.size() - 2));
        if (!with_points.empty() && cell.find_first_of("ijIJ") == std::string_view::npos) {
            return std::nullopt;  // "(1,2)" may be C++'s way to write 1+2j
        }
    }
    bool first_imaginary = false;
    bool second_imaginary = false;
    const auto first = take_term(cell, first_imaginary);
    if (!first || cell.empty()) {
        return first;
    }
    const auto second =
        cell.find_first_of("+-") == 0 ? take_term(cell, second_imaginary) : std::nullopt;
    if (!second || !cell.empty() || first_imaginary == second_imaginary) {
        return std::nullopt;
    }
    return *first + *second;
}

std::ptrdiff_t count_numbers(const Cells& cells) {
    return std::ranges::count_if(cells, [](auto cell) { return parse_number(cell).has_value(); });
}

/// From the end of the file, since a title at its start may hold any punctuation.
char find_separator(const std::vector<Line>& lines) {
    constexpr std::ptrdiff_t lines_to_try = 8;
    for (auto line = lines.rbegin(); line != lines.rend() && line - lines.rbegin() < lines_to_try;
         ++line) {
        for (const char separator : separators) {
            const Cells cells = split(line->text, separator);
            if (cells.size() > 1 && count_numbers(cells) == std::ssize(cells)) {
                return separator;
            }
            // A single cell before a separator, or a row with a fault in it.
            if (separator != ' ' && count_numbers(cells) > 0 &&
                split(std::string(line->text) + " 0", separator).size() > 1) {
                return separator;
            }
        }
    }
    return ',';
}

/// A title has no number in it, or has words first and not the shape of a row.
bool is_title(const Cells& cells, std::size_t width) {
    const std::ptrdiff_t numbers = count_numbers(cells);
    const bool starts_like_a_number = cells.front().find_first_of("0123456789+-.(") == 0;
    if (cells.size() == width) {
        return numbers == 0 && !starts_like_a_number;
    }
    return numbers == 0 || !(starts_like_a_number || parse_number(cells.front()));
}

std::string shown(std::string_view cell) {
    constexpr std::size_t longest = 60;
    return std::string(cell.substr(0, longest)) + (cell.size() > longest ? "..." : "");
}

}  // namespace

std::string MatrixFile::place(int row, int column) const {
    return fmt::format("{}:{}: column {}", path, lines[row], column + 1);
}

MatrixFile read_matrix(const std::string& path, int max_columns) {
    return parse_matrix(path, runtime::read_text_file(path, MatrixFile::max_bytes), max_columns);
}

MatrixFile parse_matrix(const std::string& path, std::string_view text, int max_columns) {
    const std::string plain = plain_ascii(text);
    const std::vector<Line> lines = content_lines(plain);
    const char separator = find_separator(lines);
    const std::size_t last_width = lines.empty() ? 0 : split(lines.back().text, separator).size();

    MatrixFile matrix{path};
    bool has_points = false;
    bool has_commas = false;
    for (const Line& line : lines) {
        const Cells cells = split(line.text, separator);
        if (cells.empty() || (matrix.lines.empty() && is_title(cells, last_width))) {
            continue;
        }
        if (std::ssize(cells) > max_columns) {
            throw InputError(fmt::format("{}:{}: this row has {} values; the limit is {}", path,
                                         line.number, cells.size(), max_columns));
        }
        matrix.lines.push_back(line.number);
        for (int column = 0; column < std::ssize(cells); ++column) {
            const std::string_view cell = cells[column];
            const auto refuse = [&](std::string_view reason) {
                return InputError(fmt::format(
                    "{}: \"{}\" {}", matrix.place(matrix.rows() - 1, column), shown(cell), reason));
            };
            const auto number = parse_number(cell);
            if (!number) {
                throw refuse("is not a number such as 1.5-2j");
            }
            if (!std::isfinite(number->real()) || !std::isfinite(number->imag())) {
                throw refuse("is not finite");
            }
            has_points |= cell.find('.') != std::string_view::npos;
            has_commas |= cell.find(',') != std::string_view::npos;
            if (has_points && has_commas) {
                throw refuse(
                    "is ambiguous, since the numbers have both points and commas; use one "
                    "decimal mark and no thousands separator");
            }
            matrix.values.push_back(*number);
        }
        matrix.columns = matrix.rows() == 1 ? static_cast<int>(cells.size()) : matrix.columns;
        if (std::ssize(cells) != matrix.columns) {
            throw InputError(fmt::format("{}:{}: this row has {} values, but line {} has {}", path,
                                         line.number, cells.size(), matrix.lines[0],
                                         matrix.columns));
        }
    }
    if (matrix.lines.empty()) {
        throw InputError(fmt::format("{} has no row of numbers", path));
    }
    return matrix;
}

}  // namespace chipcell::cli
