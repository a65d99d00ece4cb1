#pragma once

#include "precoding/blocks.hpp"
#include "tests/unit/precoding/problems.hpp"

namespace chipcell::test {

struct BlockProblem {
    std::vector<precoding::BlockStream> streams;
    std::vector<precoding::BlockPlace> places;
    PrecodingProblem problem;
};

/// Streams of these degrees in chosen blocks, each through the magnitudes of its own fading.
inline BlockProblem draw_block_problem(const std::vector<int>& degrees, precoding::SepTarget target,
                                       dsp::Random& random) {
    constexpr int chips = precoding::group_chips;
    BlockProblem drawn{{},
                       std::vector<precoding::BlockPlace>(degrees.size()),
                       {chips, {}, std::vector(degrees.size(), target)}};
    for (const int degree : degrees) {
        precoding::BlockStream& stream = drawn.streams.emplace_back();
        stream.degree = degree;
        for (int chip = 0; const Complex gain : draw_fading(chips, random)) {
            drawn.problem.channel.emplace_back(std::abs(gain));
            stream.costs[chip++] = precoding::chip_cost(std::abs(gain));
        }
    }
    choose_blocks(drawn.streams, drawn.places);
    for (int stream = 0; stream < std::ssize(degrees); ++stream) {
        const precoding::Chips signature = block_signature(drawn.places[stream]);
        for (int chip = 0; chip < chips; ++chip) {
            drawn.problem.row(stream)[chip] *= signature[chip];
        }
    }
    return drawn;
}

}  // namespace chipcell::test
