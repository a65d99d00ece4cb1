#include "emulator/shared_air.hpp"

#include <fmt/format.h>

#include <sys/stat.h>
#include <unistd.h>

#include <chrono>
#include <cstring>
#include <filesystem>
#include <stdexcept>
#include <thread>

#include "dsp/random.hpp"
#include "emulator/sample_ring.hpp"

namespace chipcell::emulator {
namespace {

using namespace std::chrono_literals;

// The file's locks.
constexpr int door = 0;        // Held briefly, to join or leave.
constexpr int membership = 1;  // Shared by all members.
constexpr int first_node_lock = 2;

constexpr const char* file_prefix = "chipcell-air-";

constexpr std::size_t state_bytes = 1 << 20;
static_assert(sizeof(AirState) <= AirAnnex::offset);
static_assert(AirAnnex::offset + sizeof(AirAnnex) <= state_bytes);

constexpr int first_ring_of(int node) {
    return node == base_station ? 0 : max_antennas + node - 1;
}

int millisecond_of(const AirConfig& config) {
    return static_cast<int>(std::lround(config.sample_rate / 1000));
}

}  // namespace

SharedAir::SharedAir(const std::string& name, const AirSetup& setup, Mode mode)
    : name_(name), is_owner_(mode == Mode::create) {
    check_air_name(name);
    // Whether a tone fits the band can be said only once it is known whose sample rate holds.
    check(static_cast<const AirConfig&>(setup));
    do {  // The last member may remove the file while we wait at its door.
        file_.emplace(file_prefix + name);
        if (!lock_door()) {
            throw std::runtime_error(fmt::format(
                "air \"{}\" is locked by a process that has stopped; resume or end it", name));
        }
    } while (!file_->is_named());
    enter(setup, mode);
    file_->unlock(door);
}

SharedAir::~SharedAir() {
    if (lock_door() && (is_owner_ || !file_->is_locked_by_another(membership))) {
        file_->remove_name();
    }
    // In this order, or the next to leave could still see us and keep the file.
    file_->unlock(membership);
    file_->unlock(door);
}

std::vector<std::string> SharedAir::names() {
    std::vector<std::string> found;
    for (const auto& entry : std::filesystem::directory_iterator("/dev/shm")) {
        const std::string file = entry.path().filename();
        if (file.starts_with(file_prefix) && access(entry.path().c_str(), W_OK) == 0) {
            found.push_back(file.substr(std::strlen(file_prefix)));
        }
    }
    return found;
}

bool SharedAir::lock_door() noexcept {
    const auto deadline = std::chrono::steady_clock::now() + 5s;
    while (!file_->try_lock(door)) {
        if (std::chrono::steady_clock::now() > deadline) {
            return false;
        }
        std::this_thread::sleep_for(200us);
    }
    return true;
}

void SharedAir::enter(const AirSetup& setup, Mode mode) {
    mapping_ = file_->map(0, state_bytes);
    if (!file_->is_locked_by_another(membership)) {
        try {
            if (mode == Mode::join) {
                throw std::runtime_error(fmt::format("no air \"{}\" is running", name_));
            }
            initialise(setup);
        } catch (...) {
            file_->remove_name();
            throw;
        }
    } else if (mode == Mode::create) {
        throw std::runtime_error(fmt::format("air \"{}\" is in use; choose another name", name_));
    } else if (state().layout != AirState::current_layout) {
        throw std::runtime_error(
            fmt::format("air \"{}\" is in use by another version of the emulator", name_));
    }
    millisecond_ = millisecond_of(state().config);
    file_->lock_shared(membership);
}

void SharedAir::initialise(const AirSetup& setup) {
    check(setup);
    const AirConfig& config = setup;
    const AirExtras& extras = setup.extras;
    file_->reset(state_bytes + first_ring_of(max_terminals + 1) *
                                   SampleRing::bytes_for(millisecond_of(config), config.clock));
    file_->reserve(0, state_bytes);
    AirState& air = *new (mapping_.get()) AirState;
    air.config = config;
    for (int terminal = 1; terminal <= max_terminals; ++terminal) {
        auto random = dsp::Random::keyed(config.seed, terminal);
        NodeState& node = air.nodes[terminal];
        node.clock = {random.below(1 << 30), (2 * random.uniform() - 1) * config.ppm * 1e-6};
        node.link.store(
            {{config.channel,
              terminal <= extras.fast_terminals ? extras.fast_doppler_hz : config.doppler_hz,
              config.path_loss_db + random.uniform() * config.path_loss_spread_db,
              config.delay_us + random.uniform() * config.delay_spread_us}});
    }
    AirAnnex& added = *new (&annex()) AirAnnex;
    added.extras = Defaulted(extras);
    for (int node = 0; node <= max_terminals; ++node) {
        added.interference[node].store(Defaulted(extras.interference_of(node)));
    }
    air.created_ns = std::chrono::steady_clock::now().time_since_epoch() / 1ns;
}

void SharedAir::claim(int node) {
    if (!file_->try_lock(first_node_lock + node)) {
        throw std::runtime_error(fmt::format("node {} of air \"{}\" is in use by a live process",
                                             name_of_node(node), name_));
    }
    own_node_ = node;
    state().nodes[node].read_until = NodeState::not_reading;
    raise_to(state().highest_node, node);
}

bool SharedAir::is_alive(int node) const noexcept {
    return node == own_node_ || file_->is_locked_by_another(first_node_lock + node);
}

std::size_t SharedAir::ring_bytes() const noexcept {
    return SampleRing::bytes_for(millisecond_, config().clock);
}

SharedFile::Mapping SharedAir::map_rings(int first, int last) const {
    return file_->map(state_bytes + first_ring_of(first) * ring_bytes(),
                      (first_ring_of(last + 1) - first_ring_of(first)) * ring_bytes());
}

void SharedAir::reserve_ring(int node, int antenna) {
    file_->reserve(state_bytes + (first_ring_of(node) + antenna) * ring_bytes(), ring_bytes());
}

std::size_t SharedAir::bytes_in_use() const {
    struct stat status {};
    stat(fmt::format("/dev/shm/{}{}", file_prefix, name_).c_str(), &status);
    return status.st_blocks * 512;
}

}  // namespace chipcell::emulator
