#include "link/inbox.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "link/outbox.hpp"

namespace chipcell {
namespace {

TEST(Inbox, DeliversWhatAnEndedAttachmentAcknowledgedAndAbortsTheRest) {
    link::Outbox outbox({});
    const auto arq = std::make_shared<link::ArqReceiver>(link::ArqConfig{});
    link::Inbox inbox;
    inbox.open(arq);
    link::Outbox::Transfer transfer(outbox, [] { return true; });
    ASSERT_TRUE(transfer.begin("a") && transfer.write(std::vector<std::uint8_t>(5, 1)));
    std::array<std::uint8_t, 48> block{};
    outbox.arq().fill(block, 0);
    arq->receive(block);
    inbox.close();

    link::Inbox::Reader reader(inbox);
    EXPECT_EQ(reader.next().value().text, "a");
    EXPECT_THAT(reader.next().value().data, testing::ElementsAre(1, 1, 1, 1, 1));
    EXPECT_EQ(reader.next().value().type, link::RecordType::abort);
    EXPECT_FALSE(reader.next());
}

TEST(Inbox, ReportsAnEventAsReadOnlyOnceItsReaderHasDealtWithIt) {
    link::ArqSender sender({});
    const auto arq = std::make_shared<link::ArqReceiver>(link::ArqConfig{});
    link::Inbox inbox;
    inbox.open(arq);
    link::TransferEncoder encoder;
    encoder.begin("a");
    encoder.end();
    ASSERT_EQ(sender.write(encoder.pending()), 4 + 3);
    std::array<std::uint8_t, 48> block{};
    sender.fill(block, 0);
    arq->receive(block);
    arq->end_frame(0);
    const auto read = [&] {
        link::Ack ack;
        EXPECT_TRUE(arq->make_ack(ack) && sender.acknowledge(ack));
        return sender.read();
    };
    {
        link::Inbox::Reader reader(inbox);
        ASSERT_TRUE(reader.next());
        EXPECT_EQ(read(), 0);
        ASSERT_TRUE(reader.next());
        EXPECT_EQ(read(), 4);
    }
    EXPECT_EQ(read(), 7);
}

}  // namespace
}  // namespace chipcell
