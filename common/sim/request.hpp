#pragma once

#include <map>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "dsp/qam.hpp"

namespace chipcell::sim {

/// The parameters that a user gave, as text by name. A study reads each with its own default and
/// range. Every getter throws std::invalid_argument, naming the flag and what is allowed.
class Request {
public:
    static constexpr std::size_t max_list = 1000;

    explicit Request(std::map<std::string, std::string> given = {}) : given_(std::move(given)) {}

    /// A list with commas. An item may be a range: FIRST:LAST or FIRST:STEP:LAST. If there is a
    /// `word`, an item may also be that, which gives NaN.
    std::vector<double> numbers(const std::string& name, std::string_view usual, double min,
                                double max, std::string_view word = {});
    std::vector<int> integers(const std::string& name, std::string_view usual, int min, int max);
    double number(const std::string& name, std::string_view usual, double min, double max);
    int integer(const std::string& name, std::string_view usual, int min, int max);

    /// Indices into `allowed`.
    std::vector<int> choices(const std::string& name, std::string_view usual,
                             std::span<const std::string_view> allowed);
    int choice(const std::string& name, std::string_view usual,
               std::span<const std::string_view> allowed);

    dsp::Modulation modulation() {
        return static_cast<dsp::Modulation>(choice("modulation", "4qam", dsp::modulation_names));
    }

    bool has(const std::string& name) const { return given_.contains(name); }

    /// Throws if a parameter was given that `study` has not read.
    void check_all_read(std::string_view study) const;

private:
    std::string_view text(const std::string& name, std::string_view usual);

    std::map<std::string, std::string> given_;
    std::set<std::string> read_;
};

}  // namespace chipcell::sim
