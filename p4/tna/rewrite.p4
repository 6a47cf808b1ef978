// Removes the labels that end here, and brings what is then on top up to date.
control Pop(inout headers_t hdr, inout pass_t pass) {
    action use_ether_type(bit<16> value) {
        hdr.out_ether_type.setValid();
        hdr.out_ether_type.value = value;
    }

    action pop_1() {
        hdr.label0.setInvalid();
    }

    action pop_2() {
        pop_1();
        hdr.label1.setInvalid();
    }

    action pop_3() {
        pop_2();
        hdr.label2.setInvalid();
    }

    // A Flow-ID goes with the label above it (RFC 9714 §4).
    action pop_all() {
        pop_3();
        hdr.flow_id.setInvalid();
    }

    // It takes the field and not the entry, because the compiler would copy a whole header and run out of room.
    action expose(inout bit<8> ttl) {
        use_ether_type(ETHERTYPE_MPLS);
        ttl = min(ttl, pass.meta.ttl);
    }

    // Labels 15 and 18 keep the TTL of the entry above them (RFC 9714 §3).
    action copy_ttl_to_flow_id(in bit<8> ttl) {
        hdr.flow_id.extension[7:0] = min(ttl, pass.meta.ttl);
        hdr.flow_id.indicator[7:0] = min(ttl, pass.meta.ttl);
    }

    action expose_0() { expose(hdr.label0.ttl); }
    action expose_1() { pop_1(); expose(hdr.label1.ttl); }
    action expose_2() { pop_2(); expose(hdr.label2.ttl); }
    action expose_3() { pop_3(); expose(hdr.label3.ttl); }

    // For the last label, which may have a Flow-ID under it.
    action expose_last_0() { copy_ttl_to_flow_id(hdr.label0.ttl); expose_0(); }
    action expose_last_1() { copy_ttl_to_flow_id(hdr.label1.ttl); expose_1(); }
    action expose_last_2() { copy_ttl_to_flow_id(hdr.label2.ttl); expose_2(); }
    action expose_last_3() { copy_ttl_to_flow_id(hdr.label3.ttl); expose_3(); }

    action expose_tail() {
        pop_all();
        use_ether_type(ETHERTYPE_MPLS);
        hdr.tail[0].ttl = min(hdr.tail[0].ttl, pass.meta.ttl);
    }

    // A G-ACh packet whose last label but the GAL is popped
    action expose_gal() {
        pop_all();
        use_ether_type(ETHERTYPE_MPLS);
    }

    action expose_ipv4() {
        pop_all();
        use_ether_type(ETHERTYPE_IPV4);
        hdr.ipv4.ttl = min(hdr.ipv4.ttl, pass.meta.ttl);
        pass.rewrites_ipv4 = true;
    }

    // For a header whose checksum cannot be rewritten. Its TTL stays as it is, as in the pipe model.
    action expose_ipv4_as_it_is() {
        pop_all();
        use_ether_type(ETHERTYPE_IPV4);
    }

    action expose_ipv6() {
        pop_all();
        use_ether_type(ETHERTYPE_IPV6);
        hdr.ipv6.hop_limit = min(hdr.ipv6.hop_limit, pass.meta.ttl);
    }

    action expose_arp() {
        use_ether_type(ETHERTYPE_ARP);
    }

    @hidden
    table exposure {
        key = {
            pass.meta.popped      : ternary;
            hdr.label0.isValid()  : ternary;
            hdr.label1.isValid()  : ternary;
            hdr.label2.isValid()  : ternary;
            hdr.label3.isValid()  : ternary;
            hdr.tail[0].isValid() : ternary;
            hdr.ipv6.isValid()    : ternary;
            pass.payload          : ternary;
            pass.bad_checksum     : ternary;
        }
        actions = {
            expose_0; expose_1; expose_2; expose_3;
            expose_last_0; expose_last_1; expose_last_2; expose_last_3;
            expose_tail; expose_gal; expose_ipv4; expose_ipv4_as_it_is; expose_ipv6; expose_arp;
        }
        const entries = {
            (0, _, true, _, _, _, _, _, _): expose_0();
            (0, true, _, _, _, _, _, _, _): expose_last_0();
            (1, _, _, true, _, _, _, _, _): expose_1();
            (1, _, true, _, _, _, _, _, _): expose_last_1();
            (2, _, _, _, true, _, _, _, _): expose_2();
            (2, _, _, true, _, _, _, _, _): expose_last_2();
            (3, _, _, _, true, _, _, _, _): expose_last_3();
            (_, _, _, _, _, true, _, _, _): expose_tail();
            (_, _, _, _, _, _, true, _, _): expose_ipv6();
            (_, _, _, _, _, _, _, Payload.GACH, _): expose_gal();
            (_, _, _, _, _, _, _, Payload.ARP_REQUEST, _): expose_arp();
            (_, _, _, _, _, _, _, Payload.IP, false): expose_ipv4();
        }
        const default_action = expose_ipv4_as_it_is;
    }

    apply {
        if (pass.meta.swaps) {
            if (pass.meta.popped == 0) {
                hdr.label0.label = pass.meta.label;
            } else if (pass.meta.popped == 1) {
                hdr.label1.label = pass.meta.label;
            } else {
                hdr.label2.label = pass.meta.label;
            }
        }
        exposure.apply();
    }
}

// Ends the stack under a segment list. `attributes` is the TC, a clear S bit and the TTL.
control Push(inout headers_t hdr, in batch_t batch, in bit<12> attributes) {
    action measure() {
        hdr.bridge.job = JOB_MEASURE;
        hdr.measurement.cell = batch.cell;
    }

    // Labels 15 and 18 copy the entry above them (RFC 9714 §3). The egress decides on the D bit.
    action push_flow_id(d_mark_t mark) {
        measure();
        hdr.measurement.mark = mark;
        hdr.last_flow_id.setValid();
        hdr.last_flow_id.extension = LABEL_EXTENSION ++ attributes;
        hdr.last_flow_id.indicator = LABEL_FLOW_ID_INDICATOR ++ attributes;
        hdr.last_flow_id.entry = batch.entry;
    }

    // RFC 8957 §4.2
    action push_sfl() {
        measure();
        hdr.sfl.setValid();
        hdr.sfl.entry = batch.entry[LABEL_BITS] ++ attributes;
    }

    action end_with_segment() {
        hdr.last_segment.entry[BOTTOM_BIT] = 1;
    }

    // A packet has one cell here. One that is counted on arrival enters its next path unmarked.
    @hidden
    table bottom {
        key = {
            hdr.bridge.job             : ternary;
            batch.marking              : ternary;
            batch.armed                : ternary;
            hdr.last_segment.isValid() : ternary;
        }
        actions = { push_flow_id; push_sfl; end_with_segment; NoAction; }
        const entries = {
            (JOB_COUNT, Marking.FLOW_ID, 1, true): push_flow_id(MARK_OFFERED);
            (JOB_COUNT, Marking.FLOW_ID, 0, true): push_flow_id(MARK_NONE);
            (JOB_COUNT, Marking.SFL, _, _): push_sfl();
            (_, _, _, true): end_with_segment();
        }
        const default_action = NoAction;
    }

    apply {
        bottom.apply();
    }
}
