// The ingress's headers, in the order in which they are sent.
struct headers_t {
    packet_out_t                packet_out;
    packet_in_t                 packet_in;
    report_t                    report;
    bridge_t                    bridge;
    measurement_t               measurement;

    // Added here
    ethernet_t                  out_ethernet;
    vlan_t[2]                   out_vlan;
    ether_type_t                out_ether_type;
    raw_entry_t[9]              segment;
    raw_entry_t                 last_segment;
    flow_id_t                   last_flow_id;
    raw_entry_t                 sfl;

    // Received
    ethernet_t                  ethernet;
    vlan_t[2]                   vlan;
    ether_type_t                ether_type;
    label_entry_t               label0;
    label_entry_t               label1;
    label_entry_t               label2;
    label_entry_t               label3;
    flow_id_t                   flow_id;
    label_entry_t[TAIL_ENTRIES] tail;
    raw_entry_t                 gal;
    arp_t                       arp;
    ipv4_t                      ipv4;
    ipv6_t                      ipv6;
}

// What lies under the label stack.
enum bit<3> Payload {
    OTHER        = 0,
    IP           = 1,
    IPV4_OPTIONS = 2,  // can be label switched, but not routed: the deparser's checksum covers no options
    GACH         = 3,
    ARP_REQUEST  = 4
}

// What the labels looked up so far come to.
enum bit<2> Outcome {
    ENDED   = 0,
    SWITCH  = 1,
    UNKNOWN = 2
}

// All that the ingress learns of a packet in its one pass through the pipeline.
struct pass_t {
    metadata_t meta;
    // The route is looked up beside the interface and the labels, before it is known to be wanted.
    metadata_t route;
    Payload    payload;
    Outcome    outcome;
    bool       bad_extension;
    bool       bad_checksum;
    bool       rewrites_ipv4;
    bit<32>    arp_target;
    bit<32>    packets;  // 1 for a data packet
    // The lowest of the labels' and the packet's, which is right for both the uniform and the pipe model.
    bit<8>     ip_ttl;
    bit<12>    attributes;
}

// The egress reads a frame only to write a D bit or a stamp into it, or to put a cell after its first header.
struct egress_headers_t {
    bridge_t                  bridge;
    measurement_t             measurement;
    stamp_t                   stamp;
    ethernet_t                ethernet;
    vlan_t[2]                 vlan;
    ether_type_t              ether_type;
    cell_h                    cell;
    buckets_h                 buckets;
    raw_entry_t[SENT_ENTRIES] stack;
    flow_id_t                 flow_id;
    message_start_t           message_start;
    other_timestamps_t        other_timestamps;
    message_counter_t         message_counter;
}
