// Finds an IP packet's flow, and the cell and label of that flow's current batch.

struct batch_t {
    Marking   marking;
    cadence_t cadence;
    index_t   cell;
    bit<1>    has_delay;
    index_t   delay_cell;
    bit<1>    armed;
    bit<32>   entry;  // the Flow-ID with its L and T bits, or the SFL
}

#define FLOW_TABLE(name_, ip, protocol_, size_)                     \
    table name_ {                                                   \
        key = {                                                     \
            path           : exact @name("path");                   \
            ip.src         : ternary @name("src");                  \
            ip.dst         : ternary @name("dst");                  \
            ip.protocol_   : ternary @name("protocol");             \
            ip.dscp        : ternary @name("dscp");                 \
            meta.has_ports : ternary @name("has_ports");            \
            meta.src_port  : ternary @name("src_port");             \
            meta.dst_port  : ternary @name("dst_port");             \
        }                                                           \
        actions = { mark_flow_id; mark_sfl; @defaultonly NoAction; } \
        const default_action = NoAction;                            \
        size = size_;                                               \
    }

control Classifier(in headers_t hdr, in metadata_t meta, in path_t path, inout batch_t batch) {
    // Cells are those of colour 0.
    action mark_flow_id(cadence_t cadence, index_t cell) {
        batch.marking = Marking.FLOW_ID;
        batch.cell = cell;
        batch.cadence = cadence;
    }

    action mark_sfl(cadence_t cadence, index_t cell, bit<1> has_delay, index_t delay) {
        batch.marking = Marking.SFL;
        batch.cell = cell;
        batch.cadence = cadence;
        batch.has_delay = has_delay;
        batch.delay_cell = delay;
    }

    FLOW_TABLE(ipv4_flows, hdr.ipv4, protocol, IPV4_FLOWS)
    FLOW_TABLE(ipv6_flows, hdr.ipv6, next_header, IPV6_FLOWS)

    apply {
        if (hdr.ipv4.isValid()) {
            ipv4_flows.apply();
        } else if (hdr.ipv6.isValid()) {
            ipv6_flows.apply();
        }
    }
}

control CurrentBatch(inout batch_t batch) {
    bit<1> in_delay_batch;

    action turn(bit<1> loss_colour, bit<1> armed, bit<1> delay_open, bit<1> delay_batch) {
        batch.cell[0:0] = loss_colour;
        batch.armed = armed;
        in_delay_batch = delay_open;
        batch.delay_cell[0:0] = delay_batch;
    }

    table cadences {
        key = { batch.cadence : exact @name("cadence"); }
        actions = { turn; }
        const default_action = turn(0, 0, 0, 0);
        size = CADENCES;
    }

    action use_entry(bit<32> entry) {
        batch.entry = entry;
    }

    table cell_entries {
        key = { batch.cell[14:0] : exact @name("cell"); }
        actions = { use_entry; }
        const default_action = use_entry(0);
        size = CELLS;
    }

    apply {
        cadences.apply();
        if (batch.has_delay == 1 && in_delay_batch == 1) {
            batch.cell = batch.delay_cell;
        }
        cell_entries.apply();
    }
}
