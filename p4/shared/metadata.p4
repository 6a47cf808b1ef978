// The cell that a packet is counted in, in one layer: transport or service.
struct tally_t {
    bool    counted;
    cell_t  cell;
    bit<1>  marked;  // the D bit
}

// How the ingress marks a packet in one layer.
struct mark_t {
    Marking    marking;
    schedule_t schedule;
    point_t    point;
    label_t    label;  // the Flow-ID, or SFL A; in the end, whichever is to be pushed
    bit<1>     edge_to_edge;
}

struct metadata_t {
    Verdict     verdict;
    DropReason  drop_reason;
    bool        from_cpu;

    // What the parser found
    Stack       stack;
    bit<16>     header_octets;    // up to the bottom of the stack
    bit<32>     outer_flow_id;    // whole entries; zero if there is none
    bit<32>     inner_flow_id;
    bool        has_flow_id;
    bool        tail_has_flow_id;
    label_t     entropy;
    bit<8>      protocol;
    bool        is_fragment;
    bit<1>      has_ports;
    bit<16>     src_port;
    bit<16>     dst_port;

    // What the packet is
    bool        is_ip;            // its IP header agrees with its length
    bool        is_gach;
    bit<6>      dscp;
    bit<3>      tc;
    bit<8>      ttl;
    bit<32>     octets;           // under the label stack

    // Where it came from
    interface_t in_interface;
    bool        in_mpls;
    bool        keeps_tags;
    vrf_t       vrf;

    // What its labels mean
    bit<3>      popped;           // how many labels go, each with its Flow-ID and entropy pair
    bool        more_labels;      // there are entries under the label last looked up
    label_t     label;            // the label being switched, then its replacement
    bool        swaps;
    bool        expired;
    bool        control_word;

    // Where it goes
    path_t      path;
    label_t     service_label;    // zero if there is none
    bit<5>      branches;
    bit<32>     hash_seed;
    branch_t    branch;
    bool        pushes_entropy;
    bit<9>      repeats;          // the leading segments that a transport Flow-ID follows
    bool        flow_id_last;     // whether one follows the last
    interface_t out_interface;
    port_t      out_port;
    bool        out_mpls;
    bool        out_boundary;

    // How it is measured: first on arrival, then on departure
    counter_t   path_counter;
    counter_t   service_counter;
    tally_t     transport;
    tally_t     service;
    mark_t      transport_mark;
    mark_t      service_mark;
}
