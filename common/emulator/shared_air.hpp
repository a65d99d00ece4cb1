#pragma once

#include <optional>
#include <string>
#include <vector>

#include "emulator/air_state.hpp"
#include "emulator/shared_file.hpp"

namespace chipcell::emulator {

/// One membership of a named air: a file that holds an AirState, an AirAnnex and then each
/// antenna's SampleRing. A file with no live member counts as absent, and the last member to leave
/// removes it.
class SharedAir {
public:
    enum class Mode { create, join, join_or_create };

    /// `setup` is used only if the air is absent.
    SharedAir(const std::string& name, const AirSetup& setup, Mode mode);
    ~SharedAir();

    /// This user's airs, live or left behind.
    static std::vector<std::string> names();

    const std::string& name() const noexcept { return name_; }
    AirState& state() const noexcept { return *reinterpret_cast<AirState*>(mapping_.get()); }
    const AirConfig& config() const noexcept { return state().config; }
    AirAnnex& annex() const noexcept {
        return *reinterpret_cast<AirAnnex*>(mapping_.get() + AirAnnex::offset);
    }
    /// As the air started.
    AirSetup setup() const noexcept { return {config(), annex().extras.get()}; }

    /// Samples in a millisecond, which is the MTU and the size of a ring's page.
    int millisecond() const noexcept { return millisecond_; }

    /// Makes this member the node's only user, or throws.
    void claim(int node);

    /// Whether a live process, running or paused, has claimed the node. Takes a system call.
    bool is_alive(int node) const noexcept;

    /// The rings of all antennas of the nodes `first` to `last`, ring_bytes() apart.
    SharedFile::Mapping map_rings(int first, int last) const;
    std::size_t ring_bytes() const noexcept;
    /// Of shared memory.
    std::size_t bytes_in_use() const;
    void reserve_ring(int node, int antenna);

private:
    bool lock_door() noexcept;
    void enter(const AirSetup& setup, Mode mode);
    void initialise(const AirSetup& setup);

    std::string name_;
    bool is_owner_;
    std::optional<SharedFile> file_;
    SharedFile::Mapping mapping_;
    int millisecond_ = 0;
    int own_node_ = -1;
};

}  // namespace chipcell::emulator
