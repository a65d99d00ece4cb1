#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace chipcell::cli {

/// A command's result as named values and tables, to print as JSON. It keeps the JSON library's
/// headers in one file.
class Report {
public:
    using Value = std::variant<bool, std::int64_t, double, std::string, std::vector<Report>,
                               std::shared_ptr<const Report>>;

    /// A number that is not finite becomes null.
    template <typename T>
    Report& add(std::string key, const T& value) {
        if constexpr (std::is_integral_v<T> && !std::is_same_v<T, bool>) {
            fields_.emplace_back(std::move(key), static_cast<std::int64_t>(value));
        } else if constexpr (std::is_floating_point_v<T>) {
            fields_.emplace_back(std::move(key), static_cast<double>(value));
        } else if constexpr (std::is_same_v<T, Report>) {
            fields_.emplace_back(std::move(key), std::make_shared<const Report>(value));
        } else {
            fields_.emplace_back(std::move(key), value);
        }
        return *this;
    }

    const std::vector<std::pair<std::string, Value>>& fields() const { return fields_; }

    std::string json(bool on_one_line = false) const;

private:
    std::vector<std::pair<std::string, Value>> fields_;
};

/// `value` in a fmt specification such as ".1f", or a dash if it is not finite.
std::string figure(double value, std::string_view specification);

}  // namespace chipcell::cli
