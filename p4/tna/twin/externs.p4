// The macros of ../externs.p4, on v1model.

#define TWIN_PIPES 2

// The pipe that the current packet is in. Each has its own part of every register.
register<bit<32>>(1) current_pipe;

#define STATEFUL(word_t, size, index, output, update)   \
    register<word_t>(TWIN_PIPES * size) words;          \
    apply {                                             \
        bit<32> slot;                                   \
        word_t word;                                    \
        word_t result;                                  \
        current_pipe.read(slot, 0);                     \
        slot = slot * size + (bit<32>) index;           \
        words.read(word, slot);                         \
        update                                          \
        words.write(slot, word);                        \
        output = result;                                \
    }

#define DROP_COUNTER(name) counter(16, CounterType.packets) name;
#define COUNT_DROP(name, reason) name.count((bit<32>) (bit<8>) reason)

#define PACKET_METER(name) meter(PORTS, MeterType.packets) name;
#define METER(name, port, colour) name.execute_meter((bit<32>) port, colour)

// The top checks it after parsing instead.
#define IPV4_CHECKSUM
#define VERIFY_IPV4_CHECKSUM(ip, is_bad)

#define min(a, b) ((a) < (b) ? (a) : (b))
