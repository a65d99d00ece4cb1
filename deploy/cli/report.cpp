#include "deploy/cli/report.hpp"

#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>

namespace chipcell::cli {
namespace {

using Json = nlohmann::ordered_json;

Json json_of(const Report& report);

template <typename T>
Json json_of(const T& value) {
    return value;
}

Json json_of(const std::shared_ptr<const Report>& part) {
    return json_of(*part);
}

Json json_of(const std::vector<Report>& rows) {
    Json array = Json::array();
    for (const Report& row : rows) {
        array.push_back(json_of(row));
    }
    return array;
}

Json json_of(const Report& report) {
    Json object = Json::object();
    for (const auto& [key, value] : report.fields()) {
        object[key] = std::visit([](const auto& held) { return json_of(held); }, value);
    }
    return object;
}

}  // namespace

std::string Report::json(bool on_one_line) const {
    return json_of(*this).dump(on_one_line ? -1 : 2, ' ', false, Json::error_handler_t::replace);
}

std::string figure(double value, std::string_view specification) {
    return std::isfinite(value)
               ? fmt::format(fmt::runtime(fmt::format("{{:{}}}", specification)), value)
               : "-";
}

}  // namespace chipcell::cli
