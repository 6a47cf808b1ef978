// Everything that the program asks of the architecture. twin/externs.p4 gives the same on v1model.

// The body of a control that is one access to one register, on a stateful ALU. `update` sees the stored
// `word` and sets `result`. It may read two other fields and make two comparisons, and no more.
#define STATEFUL(word_t, size, index, output, update)              \
    Register<word_t, index_t>(size) words;                         \
    RegisterAction<word_t, index_t, word_t>(words) access = {      \
        void apply(inout word_t word, out word_t result) update    \
    };                                                             \
    apply { output = access.execute(index); }

#define DROP_COUNTER(name) Counter<bit<64>, bit<8>>(16, CounterType_t.PACKETS) name;
#define COUNT_DROP(name, reason) name.count((bit<8>) reason)

#define PACKET_METER(name) Meter<port_t>(PORTS, MeterType_t.PACKETS) name;
#define METER(name, port, colour) colour = name.execute(port)

#define IPV4_CHECKSUM Checksum() ipv4_checksum;
#define VERIFY_IPV4_CHECKSUM(ip, is_bad) ipv4_checksum.add(ip); is_bad = ipv4_checksum.verify();
