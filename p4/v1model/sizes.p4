// What v1model holds. The controller's V1MODEL_LIMITS follow these.

typedef bit<9> port_t;

const port_t CPU_PORT = 510;

#define PORTS          512
#define INTERFACES     4096
#define IPV4_ROUTES    16384
#define IPV6_ROUTES    16384
#define PATHS          4096
#define SEGMENT_LISTS  65536
#define LABELS         32770
#define LABEL_HOPS     65536
#define CLASSIFIERS    32768
#define SCHEDULES      256
#define POINTS         16384
#define CELLS          (2 * POINTS)
#define CELL_GROUPS    (CELLS / 64)
#define BUCKETS        13
#define COUNTERS       4096
#define DISCOVERY_SLOTS 256

#define PUSH_ACTIONS push_0; push_1; push_2; push_3; push_4; push_5; push_6; push_7; push_8; push_9; push_10

// Entries under the labels that can be looked up. However a stack is made up, this many are read.
#define TAIL_ENTRIES   24
#define READOUT_SLOTS  16
