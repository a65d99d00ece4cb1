#include "waveform/block_codec.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <stdexcept>

#include <fmt/core.h>

#include "coding/convolutional.hpp"
#include "dsp/bits.hpp"
#include "dsp/random.hpp"

namespace chipcell::waveform {
namespace {

using coding::CodeRate;
using coding::SoftBit;
using dsp::Modulation;

constexpr int max_axis_bits = dsp::bits_per_axis(Modulation::qam64);
constexpr int max_symbol_bits = 2 * max_axis_bits;

/// Hard and soft decisions. Those on a QAM axis come from a table.
class Demapper {
public:
    struct Decision {
        std::array<SoftBit, max_axis_bits> soft{};  ///< Most significant bit first.
        std::uint8_t hard = 0;
    };

    Demapper(Modulation modulation, Landing landing)
        : modulation_(modulation), limit_(landing == Landing::replica ? max_level : reach - 1) {
        for (int cell = 0; cell < cells && modulation != Modulation::psk8; ++cell) {
            const float centre = (static_cast<float>(cell) + 0.5F) / cells_per_level - reach;
            table_[cell] = decide(centre, modulation, landing);
        }
    }

    unsigned label(Complex symbol) const noexcept {
        return modulation_ == Modulation::psk8
                   ? dsp::decide(symbol, modulation_)
                   : axis(symbol.real()).hard << dsp::bits_per_axis(modulation_) |
                         axis(symbol.imag()).hard;
    }

    /// Calls visit(soft) for each bit, from the most significant down.
    template <typename Visit>
    void for_each_bit(Complex symbol, const Visit& visit) const noexcept {
        if (modulation_ == Modulation::psk8) {
            // Each bit's distance from its boundary.
            const float diagonal =
                (std::abs(symbol.real()) - std::abs(symbol.imag())) / std::numbers::sqrt2_v<float>;
            for (const float gap : {symbol.real(), symbol.imag(), diagonal}) {
                visit(std::abs(gap) < max_level
                          ? static_cast<int>(std::clamp(4 * soft_scale * gap, -127.0F, 127.0F))
                          : 0);
            }
            return;
        }
        for (const float value : {symbol.real(), symbol.imag()}) {
            std::for_each_n(axis(value).soft.begin(), dsp::bits_per_axis(modulation_), visit);
        }
    }

private:
    const Decision& axis(float value) const noexcept {
        if (!(std::abs(value) < max_level)) {
            return table_[cells];
        }
        // The table spans whole periods of every modulation, so wrapping round it folds.
        const double positive =
            std::min(limit_, std::max(-limit_, value)) + double{max_level + reach};
        return table_[static_cast<unsigned>(positive * cells_per_level) % cells];
    }

    static constexpr int reach = 16;
    static constexpr int cells_per_level = 32;
    static constexpr int cells = 2 * reach * cells_per_level;
    static constexpr float max_level = 1024;

    /// A noiseless symbol's weakest bits get ±16, and its strongest may be clipped at ±127.
    static constexpr float soft_scale = 4;

    /// Where there are inner levels, an outer region starts 1 − I/β inside its point: 0.14 to 0.24
    /// at the ladder's coded rungs. Symbols lie further out too, so the low end serves best.
    static constexpr float region_inset = 0.125F;

    static float distance(float value, int level, Modulation modulation, Landing landing) {
        const float offset = value - static_cast<float>(level);
        if (landing == Landing::replica) {
            return dsp::fold(offset, modulation).real();
        }
        if (landing == Landing::region && std::abs(level) == dsp::top_level(modulation)) {
            const float inset = modulation == Modulation::qam4 ? 0 : region_inset;
            return level > 0 ? std::min(offset + inset, 0.0F) : std::max(offset - inset, 0.0F);
        }
        return offset;
    }

    /// Max-log: the squared distance to the nearest level with a 0, less that to one with a 1.
    static Decision decide(float value, Modulation modulation, Landing landing) {
        const float folded =
            landing == Landing::replica ? dsp::fold(value, modulation).real() : value;
        Decision decision{.hard = static_cast<std::uint8_t>(dsp::decide_axis(folded, modulation))};
        const int bits = dsp::bits_per_axis(modulation);
        for (int bit = 0; bit < bits; ++bit) {
            constexpr float far = std::numeric_limits<float>::infinity();
            std::array nearest{far, far};
            for (int label = 0; label < dsp::levels_per_axis(modulation); ++label) {
                const float gap =
                    distance(value, dsp::level_of(label, modulation), modulation, landing);
                float& least = nearest[label >> (bits - 1 - bit) & 1];
                least = std::min(least, gap * gap);
            }
            decision.soft[bit] = static_cast<SoftBit>(
                std::clamp(std::round(soft_scale * (nearest[0] - nearest[1])), -127.0F, 127.0F));
        }
        return decision;
    }

    Modulation modulation_;
    float limit_;
    std::array<Decision, cells + 1> table_{};  ///< The last is an erasure.
};

/// The first call builds every table.
const Demapper& demapper_for(const BlockFormat& format) {
    const auto all_landings = [](Modulation modulation) {
        return std::array{Demapper(modulation, Landing::point),
                          Demapper(modulation, Landing::region),
                          Demapper(modulation, Landing::replica)};
    };
    static const std::array demappers{
        all_landings(Modulation::qam4), all_landings(Modulation::qam16),
        all_landings(Modulation::qam64), all_landings(Modulation::psk8)};
    return demappers[static_cast<int>(format.modulation)][static_cast<int>(format.landing)];
}

/// The symbol for each modulation and label.
constexpr auto constellations = [] {
    std::array<std::array<Complex, 1 << max_symbol_bits>, dsp::all_modulation_names.size()> table{};
    for (std::size_t index = 0; index < table.size(); ++index) {
        const auto modulation = static_cast<Modulation>(index);
        for (unsigned label = 0; label < 1U << dsp::bits_per_symbol(modulation); ++label) {
            table[index][label] = dsp::symbol_of(label, modulation);
        }
    }
    return table;
}();

/// The code word is written into rows of 30 bits, and read out by columns, each rotated by one
/// symbol and one bit more than the last. So neighbours in the word differ in time, in stream and
/// in how well the constellation protects them.
class Interleaver {
public:
    Interleaver(const BlockFormat& format, int symbol_bits)
        : symbol_bits_(symbol_bits), column_symbols_(format.data_symbols() / columns) {}

    /// Calls visit(symbol, next) for each data symbol in turn. Each call of next() gives the place
    /// in the word of one more of its bits, from the most significant down.
    template <typename Visit>
    void for_each_symbol(const Visit& visit) const {
        const int bits = columns * column_symbols_ * symbol_bits_;
        for (int column = 0, symbol = 0; column < columns; ++column) {
            int place = (column * (symbol_bits_ + 1) * columns + column) % bits;
            const auto next = [&place, bits] {
                const int current = place;
                place += place + columns < bits ? columns : columns - bits;
                return current;
            };
            for (const int end = symbol + column_symbols_; symbol < end; ++symbol) {
                visit(symbol, next);
            }
        }
    }

private:
    static constexpr int columns = 30;

    int symbol_bits_;
    int column_symbols_;
};

int data_bits(const BlockFormat& format) {
    return format.data_symbols() * dsp::bits_per_symbol(format.modulation);
}

int checked(int max_symbols) {
    if (max_symbols < BlockFormat::symbol_multiple || max_symbols > BlockFormat::max_symbols ||
        max_symbols % BlockFormat::symbol_multiple != 0) {
        throw std::invalid_argument(
            fmt::format("a block cannot have {} symbols; use a multiple of {}, up to {}",
                        max_symbols, BlockFormat::symbol_multiple, BlockFormat::max_symbols));
    }
    return max_symbols;
}

void add_uncoded(std::span<const std::uint8_t> payload, int symbol_bits,
                 std::span<std::uint8_t> labels) {
    dsp::BitReader reader(payload);
    const int bits = 8 * static_cast<int>(payload.size());
    const int whole = bits / symbol_bits;
    for (std::uint8_t& label : labels.first(whole)) {
        label ^= reader.take(symbol_bits);
    }
    if (const int rest = bits % symbol_bits; rest > 0) {
        labels[whole] ^= reader.take(rest) << (symbol_bits - rest);
    }
}

void decide_uncoded(const BlockFormat& format, std::span<const Complex> symbols,
                    std::span<const std::uint8_t> scrambler, std::span<std::uint8_t> payload) {
    const Demapper& demapper = demapper_for(format);
    const int symbol_bits = dsp::bits_per_symbol(format.modulation);
    unsigned pending = 0;
    int count = 0;
    int symbol = 0;
    for (std::uint8_t& byte : payload) {
        for (; count < 8; count += symbol_bits, ++symbol) {
            pending =
                pending << symbol_bits | (demapper.label(symbols[symbol]) ^ scrambler[symbol]);
        }
        count -= 8;
        byte = static_cast<std::uint8_t>(pending >> count);
    }
}

}  // namespace

int BlockFormat::payload_bytes() const {
    const int bits = data_bits(*this);
    return bits == 0 || code_rate == CodeRate::none ? bits / 8
                                                    : coding::message_bytes_within(bits, code_rate);
}

BlockCodec::BlockCodec(int max_symbols)
    : labels_(checked(max_symbols)),
      code_word_(max_symbols * max_symbol_bits),
      soft_word_(code_word_.size()),
      viterbi_(BlockFormat{max_symbols, Modulation::qam64, CodeRate::three_quarters, Landing::point,
                           true}
                   .payload_bytes()) {
    demapper_for({});
}

void BlockCodec::encode(const BlockFormat& format, std::uint64_t key,
                        std::span<const std::uint8_t> payload,
                        std::span<Complex> symbols) noexcept {
    const auto labels = draw_labels(format, key);
    payload = payload.first(format.payload_bytes());
    if (payload.empty() || format.code_rate == CodeRate::none) {
        add_uncoded(payload, dsp::bits_per_symbol(format.modulation), labels);
    } else {
        add_code_word(format, payload);
    }
    const auto& points = constellations[static_cast<int>(format.modulation)];
    std::ranges::transform(labels, symbols.begin(), [&](unsigned label) { return points[label]; });
}

ErrorCount BlockCodec::decode(const BlockFormat& format, std::uint64_t key,
                              std::span<const Complex> symbols,
                              std::span<std::uint8_t> payload) noexcept {
    const auto labels = draw_labels(format, key);
    payload = payload.first(format.payload_bytes());
    if (payload.empty() || format.code_rate == CodeRate::none) {
        decide_uncoded(format, symbols, labels, payload);
    } else {
        decode_code_word(format, symbols, payload);
    }
    const Demapper& demapper = demapper_for(format);
    ErrorCount count{.symbols = format.symbols - format.data_symbols()};
    for (int symbol = format.data_symbols(); symbol < format.symbols; ++symbol) {
        count.errors += demapper.label(symbols[symbol]) != labels[symbol] ? 1 : 0;
    }
    return count;
}

std::span<std::uint8_t> BlockCodec::draw_labels(const BlockFormat& format,
                                                std::uint64_t key) noexcept {
    const auto labels = std::span(labels_).first(format.symbols);
    dsp::Random(key).fill(labels);
    const unsigned mask = (1U << dsp::bits_per_symbol(format.modulation)) - 1;
    for (std::uint8_t& label : labels) {
        label &= mask;
    }
    return labels;
}

void BlockCodec::add_code_word(const BlockFormat& format,
                               std::span<const std::uint8_t> payload) noexcept {
    const auto word = std::span(code_word_).first(data_bits(format));
    std::ranges::fill(word, 0);
    coding::encode(payload, format.code_rate, word);
    const int symbol_bits = dsp::bits_per_symbol(format.modulation);
    Interleaver(format, symbol_bits).for_each_symbol([&](int symbol, const auto& next) {
        unsigned label = 0;
        for (int bit = 0; bit < symbol_bits; ++bit) {
            label = label << 1 | word[next()];
        }
        labels_[symbol] ^= label;
    });
}

void BlockCodec::decode_code_word(const BlockFormat& format, std::span<const Complex> symbols,
                                  std::span<std::uint8_t> payload) noexcept {
    const Demapper& demapper = demapper_for(format);
    const int symbol_bits = dsp::bits_per_symbol(format.modulation);
    const std::span word(soft_word_);
    Interleaver(format, symbol_bits).for_each_symbol([&](int symbol, const auto& next) {
        const int scrambler = labels_[symbol];
        int shift = symbol_bits;
        demapper.for_each_bit(symbols[symbol], [&](int soft) {
            word[next()] = static_cast<SoftBit>((1 - 2 * (scrambler >> --shift & 1)) * soft);
        });
    });
    viterbi_.decode(word, format.code_rate, payload);
}

}  // namespace chipcell::waveform
