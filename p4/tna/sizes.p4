// What the `ip` profile holds. The controller's TOFINO_LIMITS follow these.

typedef bit<9> port_t;
typedef bit<16> index_t;

#define PORTS           512
#define INTERFACES      1024
#define IPV4_ROUTES     4096
#define IPV6_ROUTES     1024
#define SEGMENT_LISTS   4096
#define LABELS          36864
#define LABEL_HOPS      4096
#define IPV4_FLOWS      8192
#define IPV6_FLOWS      1024
#define FLOW_IDS        36864
#define SCHEDULES       256
#define POINTS          16384
#define CELLS           32768
#define COUNTERS        4096
#define BUCKET_ENTRIES  4096
#define SQUARE_ENTRIES  3584

#define PUSH_ACTIONS    push_0; push_1; push_2; push_3; push_4

// Entries under the four labels and the Flow-ID that the ingress can read
#define TAIL_ENTRIES    6
// Entries of a G-ACh packet that the egress can pass over to stamp its message, within the 160 octets it reads
#define SENT_ENTRIES    9
