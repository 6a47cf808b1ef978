// The second half of the ingress pipeline: finds a packet's flow and next hop, counts its departure and
// rewrites it.
control Forward(inout headers_t hdr, inout metadata_t meta, in ticks_t now) {
    Classifier() transport;
    Classifier() service;
    CountDeparture() count_transport;
    CountDeparture() count_service;

    apply {
        bool enters = meta.verdict == Verdict.IMPOSE || meta.verdict == Verdict.TUNNEL;
        bool pushes = enters || meta.verdict == Verdict.BIND;
        bit<3> tc = 0;
        bit<8> ttl = 0;
        if (pushes) {
            Paths.apply(meta, tc, ttl);
        }
        if (enters) {
            transport.apply(hdr, meta, meta.transport_mark, meta.transport);
            if (meta.service_label != 0) {
                service.apply(hdr, meta, meta.service_mark, meta.service);
            }
        }

        bool is_new = meta.transport_mark.marking == Marking.DISCOVER ||
                      meta.service_mark.marking == Marking.DISCOVER;
        if (meta.branches > 1 || meta.pushes_entropy || is_new) {
            bit<32> flow_hash;
            FlowHash.apply(hdr, meta, flow_hash);
            // A CRC is linear, so only multiplying by the node's seed makes its choice independent of others'.
            meta.branch = (((flow_hash * meta.hash_seed) >> 16) * (bit<32>) meta.branches)[19:16];
            // An entropy label must not be a reserved one (RFC 6790 §3).
            meta.entropy = flow_hash[19:0] | 16;
            if (is_new && meta.is_ip) {
                label_t policy = meta.transport_mark.marking == Marking.DISCOVER ? meta.transport_mark.label
                                                                                 : meta.service_mark.label;
                DiscoverFlow.apply(hdr, meta, policy, flow_hash, now);
            }
        }

        if (pushes) {
            SegmentLists.apply(hdr, meta, tc ++ 1w0 ++ ttl);
        } else if (meta.branches != 0) {
            LabelHops.apply(meta);
        }
        NextHops.apply(hdr, meta);
        if (meta.verdict != Verdict.TUNNEL) {
            Pop.apply(hdr, meta);
        }
        if (meta.out_boundary) {
            Boundary.apply(hdr, meta);
        }

        if (meta.verdict != Verdict.DROP) {
            if (enters) {
                if (meta.transport.counted) {
                    count_transport.apply(meta.transport, now, meta.octets);
                }
                if (meta.service.counted) {
                    count_service.apply(meta.service, now, meta.octets);
                }
            }
            if (pushes) {
                Push.apply(hdr, meta, tc ++ 1w0 ++ ttl);
                if (meta.stack != Stack.PARTIAL && !meta.is_gach) {
                    CountChannels.apply(meta);
                }
            }
            Framing.apply(hdr, meta);
            if (meta.from_cpu && hdr.gach_out.count_source != CountSource.NONE &&
                hdr.gach_out.count_source != CountSource.LINK) {
                StampCount.apply(hdr.gach_out, (counter_t) hdr.gach_out.index, hdr.message_counter);
            }
        }
    }
}
