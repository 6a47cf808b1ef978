// Looks up labels from the top until one sends the packet somewhere. Nothing is popped yet, since a G-ACh
// packet goes to the CPU as it came. A table can be applied only once, so each depth has its own.

// `label_counter` and `label_ttl` are left as the last label that was looked up set them.
control LabelLookup(in label_entry_t entry, inout metadata_t meta, inout counter_t label_counter,
                    inout bit<8> label_ttl)(bit<3> popped) {
    action switch_label(bit<5> branches, bit<32> hash_seed, counter_t channel) {
        meta.verdict = Verdict.SWITCH;
        meta.branches = branches;
        meta.hash_seed = hash_seed;
        label_counter = channel;
    }

    action bind_label(path_t path) {
        meta.verdict = Verdict.BIND;
        meta.path = path;
    }

    action end_label(vrf_t vrf, counter_t channel) {
        meta.vrf = vrf;
        label_counter = channel;
    }

    // An SFL does what its synonym does, and is counted (RFC 8957 §3).
    action end_transport_sfl(vrf_t vrf, counter_t channel, cell_t cell) {
        end_label(vrf, channel);
        meta.transport = { true, cell, 0 };
    }

    action end_service_sfl(vrf_t vrf, counter_t channel, cell_t cell) {
        end_label(vrf, channel);
        meta.service = { true, cell, 0 };
    }

    action end_pseudowire(interface_t interface, bit<1> control_word, counter_t channel) {
        meta.verdict = Verdict.UNTUNNEL;
        meta.out_interface = interface;
        meta.control_word = (bool) control_word;
        meta.service_counter = channel;
    }

    action end_pseudowire_sfl(interface_t interface, bit<1> control_word, counter_t channel, cell_t cell) {
        end_pseudowire(interface, control_word, channel);
        meta.service = { true, cell, 0 };
    }

    action unknown_label() DROP(UNKNOWN_LABEL)

    table labels {
        key = { entry.label : exact @name("label"); }
        actions = {
            switch_label; bind_label;
            end_label; end_transport_sfl; end_service_sfl;
            end_pseudowire; end_pseudowire_sfl;
            @defaultonly unknown_label;
        }
        const default_action = unknown_label;
        size = LABELS;
    }

    apply {
        meta.popped = popped;
        meta.label = entry.label;
        label_ttl = entry.ttl;
        labels.apply();
        if (label_counter != NO_COUNTER) {
            meta.path_counter = label_counter;
        }
    }
}

// The least that a pseudowire can deliver: an Ethernet header.
const bit<32> ETHERNET_OCTETS = 14;

control Labels(in headers_t hdr, inout metadata_t meta) {
    LabelLookup(1) first;
    LabelLookup(2) second;
    LabelLookup(3) third;
    LabelLookup(4) fourth;
    counter_t label_counter = NO_COUNTER;
    bit<8> label_ttl = 0;
    // There are entries other than the GAL under the last label looked up.
    bool unread = hdr.tail[0].isValid();

    apply {
        if (meta.verdict == Verdict.LOOK_UP && hdr.label0.isValid()) {
            unread = hdr.label1.isValid() || hdr.tail[0].isValid();
            first.apply(hdr.label0, meta, label_counter, label_ttl);
        }
        if (meta.verdict == Verdict.LOOK_UP && hdr.label1.isValid()) {
            unread = hdr.label2.isValid() || hdr.tail[0].isValid();
            second.apply(hdr.label1, meta, label_counter, label_ttl);
        }
        if (meta.verdict == Verdict.LOOK_UP && hdr.label2.isValid()) {
            unread = hdr.label3.isValid() || hdr.tail[0].isValid();
            third.apply(hdr.label2, meta, label_counter, label_ttl);
        }
        if (meta.verdict == Verdict.LOOK_UP && hdr.label3.isValid()) {
            unread = hdr.tail[0].isValid();
            fourth.apply(hdr.label3, meta, label_counter, label_ttl);
        }
        meta.more_labels = unread || hdr.gal.isValid();

        if (meta.verdict == Verdict.SWITCH || meta.verdict == Verdict.BIND) {
            if (label_ttl < meta.ttl) {
                meta.ttl = label_ttl;
            }
            if (meta.from_cpu) {
                // The packet starts here, so this node is not a hop.
            } else if (meta.ttl > 1) {
                meta.ttl = meta.ttl - 1;
            } else if (meta.is_gach) {
                // A query to an intermediate node (RFC 6374 §2.9.5)
                meta.verdict = Verdict.PUNT;
                meta.expired = true;
            } else DROP(TTL_EXPIRED)
        } else if (meta.verdict != Verdict.DROP) {
            if (unread) {
                if (meta.popped == 4) DROP(STACK_TOO_DEEP)
                else DROP(UNKNOWN_LABEL)
            } else if (meta.is_gach) {
                meta.verdict = Verdict.PUNT;
            } else if (meta.verdict == Verdict.LOOK_UP) {
                meta.verdict = Verdict.ROUTE;
            } else if (!meta.control_word) {
                if (meta.octets < ETHERNET_OCTETS) DROP(BAD_PAYLOAD)
            } else {
                // Without a control word these same nibbles would be the start of a MAC address.
                if (!hdr.word.isValid()) DROP(BAD_PAYLOAD)
                else if (hdr.word.nibble == NIBBLE_ACH) {
                    meta.is_gach = true;
                    meta.verdict = Verdict.PUNT;
                } else if (meta.octets < 4 + ETHERNET_OCTETS) DROP(BAD_PAYLOAD)
            }
        }
    }
}
