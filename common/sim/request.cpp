#include "sim/request.hpp"

#include <fmt/format.h>

#include <stdexcept>

#include "dsp/notation.hpp"

namespace chipcell::sim {
namespace {

std::vector<std::string_view> split(std::string_view text, char separator) {
    std::vector<std::string_view> items;
    for (std::size_t start = 0; start <= text.size();) {
        std::string_view item = text.substr(start, text.find(separator, start) - start);
        start += item.size() + 1;
        item.remove_prefix(std::min(item.size(), item.find_first_not_of(" +")));
        items.push_back(item.substr(0, item.find_last_not_of(' ') + 1));
    }
    return items;
}

/// NaN if it is not one.
double parse_number(const std::string& name, std::string_view text, dsp::Unit unit) {
    try {
        const auto number = dsp::read_number(text, unit);
        return number ? number->real : NAN;
    } catch (const dsp::NotationError& error) {
        throw std::invalid_argument(
            fmt::format("--{}: \"{}\" is not allowed: {}", name, text, error.what()));
    }
}

template <typename T>
T only(const std::string& name, const std::vector<T>& list) {
    if (list.size() != 1) {
        throw std::invalid_argument(fmt::format("--{} takes one value in this study", name));
    }
    return list[0];
}

}  // namespace

std::string_view Request::text(const std::string& name, std::string_view usual) {
    read_.insert(name);
    return has(name) ? std::string_view(given_.at(name)) : usual;
}

std::vector<double> Request::numbers(const std::string& name, std::string_view usual, double min,
                                     double max, std::string_view word) {
    // Whatever an experiment lets be negative is in dB.
    const dsp::Unit unit = min < 0 ? dsp::Unit::db : dsp::unit_of(name);
    const auto parse = [&](std::string_view part) { return parse_number(name, part, unit); };
    std::vector<double> values;
    for (const std::string_view item : split(text(name, usual), ',')) {
        if (!word.empty() && dsp::read_name(item, std::span(&word, 1))) {
            values.push_back(NAN);
            continue;
        }
        const auto parts = split(item, ':');
        const double first = parse(parts.front());
        const double last = parse(parts.back());
        const double step = parts.size() == 3 ? parse(parts[1]) : 1;
        const double steps = (last - first) / step + 1e-9;
        if (parts.size() > 3 || !std::isfinite(step) ||
            !(steps >= 0 && std::min(first, last) >= min && std::max(first, last) <= max)) {
            throw std::invalid_argument(
                fmt::format("--{}: \"{}\" is not allowed; use numbers from {:g} to {:g}, as A,B,C "
                            "or FIRST:STEP:LAST, with a point as the decimal mark{}{}",
                            name, item, min, max, word.empty() ? "" : ", or ", word));
        }
        if (static_cast<double>(values.size()) + steps >= max_list) {
            throw std::invalid_argument(
                fmt::format("--{} has more than {} values", name, max_list));
        }
        for (int i = 0; i <= steps; ++i) {  // rounded, so that 0:0.1:1 holds 0.3
            values.push_back(parse(fmt::format("{:.12g}", first + i * step)));
        }
    }
    return values;
}

std::vector<int> Request::integers(const std::string& name, std::string_view usual, int min,
                                   int max) {
    std::vector<int> values;
    for (const double value : numbers(name, usual, min, max)) {
        if (value != std::floor(value)) {
            throw std::invalid_argument(fmt::format("--{}: {} is not a whole number", name, value));
        }
        values.push_back(static_cast<int>(value));
    }
    return values;
}

double Request::number(const std::string& name, std::string_view usual, double min, double max) {
    return only(name, numbers(name, usual, min, max));
}

int Request::integer(const std::string& name, std::string_view usual, int min, int max) {
    return only(name, integers(name, usual, min, max));
}

std::vector<int> Request::choices(const std::string& name, std::string_view usual,
                                  std::span<const std::string_view> allowed) {
    std::vector<int> indices;
    for (const std::string_view item : split(text(name, usual), ',')) {
        const auto index = dsp::read_name(item, allowed);
        if (!index) {
            throw std::invalid_argument(fmt::format("--{}: \"{}\" is not known; use {}", name, item,
                                                    fmt::join(allowed, ", ")));
        }
        if (std::ranges::count(indices, *index) == 0) {
            indices.push_back(*index);
        }
    }
    return indices;
}

int Request::choice(const std::string& name, std::string_view usual,
                    std::span<const std::string_view> allowed) {
    return only(name, choices(name, usual, allowed));
}

void Request::check_all_read(std::string_view study) const {
    for (const auto& entry : given_) {
        if (!read_.contains(entry.first)) {
            throw std::invalid_argument(
                fmt::format("--{} does not apply to the study \"{}\"", entry.first, study));
        }
    }
}

}  // namespace chipcell::sim
