#include "link/inbox.hpp"

#include <utility>

#include "runtime/log.hpp"

namespace chipcell::link {

void Inbox::open(std::shared_ptr<ArqReceiver> arq) {
    close();
    const std::scoped_lock lock(mutex_);
    streams_.push_back({std::move(arq)});
}

void Inbox::close() {
    const std::scoped_lock lock(mutex_);
    if (streams_.empty() || streams_.back().closed) {
        return;
    }
    streams_.back().closed = true;
    const std::uint64_t received = streams_.back().arq->received();
    if (received == 0) {
        streams_.pop_back();
    } else if (streams_.size() > max_unread_attachments) {
        runtime::log_warning("dropped {} received bytes: nothing has read those of {} attachments",
                             received, max_unread_attachments);
        streams_.pop_back();
    }
}

bool Inbox::has_news() {
    const std::scoped_lock lock(mutex_);
    return !streams_.empty() && (streams_.front().closed || streams_.front().arq->unread() > 0);
}

void Inbox::release_decoded() {
    if (const std::size_t count =
            std::exchange(unreleased_, undecoded_.size()) - undecoded_.size()) {
        streams_.front().arq->release(count);
    }
}

std::optional<TransferEvent> Inbox::next_event() {
    const std::scoped_lock lock(mutex_);
    buffer_.resize(max_record_data_bytes);
    release_decoded();
    while (!streams_.empty()) {
        Stream& stream = streams_.front();
        try {
            if (auto event = stream.decoder.next(undecoded_)) {
                return event;
            }
        } catch (const std::runtime_error&) {
            undecoded_ = {};  // the stream is beyond repair, but the next attachment's is not
            release_decoded();
            if (stream.closed) {
                streams_.pop_front();
            }
            throw;
        }
        release_decoded();
        unreleased_ = stream.arq->peek(buffer_);
        undecoded_ = std::span(buffer_).first(unreleased_);
        if (undecoded_.empty() && stream.closed) {
            streams_.pop_front();
            return TransferEvent{RecordType::abort, "the terminal lost its attachment"};
        }
        if (undecoded_.empty()) {
            break;
        }
    }
    return std::nullopt;
}

Inbox::Reader::Reader(Inbox& inbox) : inbox_(inbox), turn_(inbox.turn_, std::try_to_lock) {}

Inbox::Reader::~Reader() {
    if (turn_) {
        const std::scoped_lock lock(inbox_.mutex_);
        inbox_.release_decoded();
    }
}

std::optional<TransferEvent> Inbox::Reader::next() {
    while (auto event = inbox_.next_event()) {
        if (in_transfer_ || event->type == RecordType::begin) {
            in_transfer_ = event->type == RecordType::begin || event->type == RecordType::data;
            inbox_.delivered_.add(event->data.size());
            return event;
        }
    }
    return std::nullopt;
}

}  // namespace chipcell::link
