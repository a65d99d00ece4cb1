#include "precoding/signatures.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <stdexcept>

namespace chipcell::precoding {

std::vector<Signature> sparse_signatures(int streams, int chips, int degree, dsp::Random& random) {
    if (streams < 0) {
        throw std::invalid_argument(
            fmt::format("signatures for {} streams; use 0 or more", streams));
    }
    if (degree < 1 || degree > chips) {
        throw std::invalid_argument(fmt::format(
            "a signature of degree {}; use 1 to the number of chips, {}", degree, chips));
    }
    std::vector<Signature> signatures(streams);
    std::vector<int> load(chips);
    std::vector<int> order(chips);
    for (Signature& signature : signatures) {
        std::iota(order.begin(), order.end(), 0);
        random.shuffle(std::span(order));
        std::ranges::stable_sort(order, {}, [&](int chip) { return load[chip]; });
        signature.assign(order.begin(), order.begin() + degree);
        std::ranges::sort(signature);
        for (const int chip : signature) {
            ++load[chip];
        }
    }
    return signatures;
}

}  // namespace chipcell::precoding
