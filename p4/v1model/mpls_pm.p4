// MPLS forwarding with RFC 6374, RFC 9571 and RFC 9714 measurement, for v1model.

// This version lets an index be narrower than 32 bits.
#define V1MODEL_VERSION 20200408

#include <core.p4>
#include <v1model.p4>

#include "sizes.p4"
#include "../shared/types.p4"
#include "../shared/headers.p4"
#include "../shared/metadata.p4"
#include "cpu_headers.p4"
#include "headers.p4"
#include "parser.p4"
#include "deparser.p4"
#include "cells.p4"

#include "../shared/receive/inspect.p4"
#include "../shared/receive/interfaces.p4"
#include "../shared/receive/flow_ids.p4"
#include "../shared/receive/labels.p4"
#include "../shared/receive/gateways.p4"
#include "../shared/receive/route_tables.p4"
#include "../shared/receive/routes.p4"
#include "../shared/forward/paths.p4"
#include "../shared/forward/classifier.p4"
#include "../shared/forward/label_hops.p4"
#include "../shared/forward/segment_lists.p4"
#include "../shared/forward/next_hops.p4"
#include "../shared/forward/pop.p4"
#include "../shared/forward/boundary.p4"
#include "../shared/forward/push.p4"
#include "../shared/forward/framing.p4"

#include "channels.p4"
#include "discovery.p4"
#include "readout.p4"
#include "flow_hash.p4"
#include "punt.p4"
#include "stamps.p4"
#include "receive.p4"
#include "forward.p4"

control MplsIngress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    @id(0x120001)
    counter<bit<8>>(16, CounterType.packets) drops;

    apply {
        ticks_t now = standard.ingress_global_timestamp;
        if (hdr.readout.isValid()) {
            Readout.apply(hdr, now);
            standard.egress_spec = CPU_PORT;
        } else {
            Receive.apply(hdr, meta, standard);
            if (meta.verdict == Verdict.PUNT) {
                Punt.apply(hdr, meta, standard.ingress_port, now);
            } else if (meta.verdict == Verdict.ANSWER) {
                meta.out_port = standard.ingress_port;
            } else if (meta.verdict != Verdict.DROP) {
                Forward.apply(hdr, meta, now);
            }

            if (meta.verdict == Verdict.DROP) {
                drops.count((bit<8>) meta.drop_reason);
                mark_to_drop(standard);
            } else {
                standard.egress_spec = meta.out_port;
            }
        }
    }
}

// A link is counted after the queue, so that what the queue drops is not blamed on the wire.
control MplsEgress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        counter_t link = LINK_TRANSMIT + (counter_t) standard.egress_port;
        if (meta.out_mpls && !meta.is_gach) {
            CountChannel.apply(link, meta.tc, meta.octets);
        }
        if (hdr.gach_out.isValid()) {
            if (hdr.gach_out.count_source == CountSource.LINK) {
                StampCount.apply(hdr.gach_out, link, hdr.message_counter);
            }
            if (hdr.gach_out.time_format != TimeFormat.NONE) {
                StampTime.apply(hdr.gach_out, standard.egress_global_timestamp, hdr.message_start);
            }
        }
    }
}

// The one checksum that forwarding changes is updated incrementally.
control NoChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply { }
}

V1Switch(MplsParser(), NoChecksum(), MplsIngress(), MplsEgress(), NoChecksum(), MplsDeparser()) main;
