// The Tofino program on v1model, for tests. Each frame makes one half of Tofino's pass, ingress or egress,
// and returns to its sender, who stands in for the clock and for the queues between the halves.

#include <core.p4>
#include <v1model.p4>

#include "externs.p4"
#include "../program.p4"

// In front of every frame, in both directions.
header half_t {
    bit<1>  is_egress;
    bit<1>  bypasses_egress;
    bit<1>  drops;
    bit<4>  reserved;
    port_t  port;
    ticks_t ticks;
}

struct twin_headers_t {
    half_t           half;
    headers_t        ingress;
    egress_headers_t egress;
}

struct twin_metadata_t {
    pass_t    pass;
    arrival_t arrival;
}

parser TwinParser(packet_in packet, out twin_headers_t hdr, inout twin_metadata_t meta,
                  inout standard_metadata_t standard) {
    state start {
        packet.extract(hdr.half);
        transition select(hdr.half.is_egress) {
            0: ingress;
            1: egress;
        }
    }

    state ingress {
        FrameParser.apply(packet, hdr.ingress, meta.pass);
        transition accept;
    }

    state egress {
        BridgeParser.apply(packet, hdr.egress, meta.arrival);
        transition accept;
    }
}

control TwinVerify(inout twin_headers_t hdr, inout twin_metadata_t meta) {
    apply {
        verify_checksum(meta.pass.payload == Payload.IP && hdr.ingress.ipv4.isValid(),
                        IPV4_CHECKSUM_FIELDS(hdr.ingress.ipv4), hdr.ingress.ipv4.checksum, HashAlgorithm.csum16);
    }
}

control TwinIngress(inout twin_headers_t hdr, inout twin_metadata_t meta, inout standard_metadata_t standard) {
    apply {
        port_t port = hdr.half.port;
        ticks_t now = hdr.half.ticks;
        current_pipe.write(0, (bit<32>) port[8:7]);
        if (hdr.half.is_egress == 0) {
            meta.pass.bad_checksum = standard.checksum_error == 1;
            IngressLogic.apply(hdr.ingress, meta.pass, port, now, hdr.half.port, hdr.half.bypasses_egress,
                               hdr.half.drops);
        } else {
            EgressLogic.apply(hdr.egress, meta.arrival, port, now, hdr.half.drops);
        }
        standard.egress_spec = standard.ingress_port;
    }
}

control TwinEgress(inout twin_headers_t hdr, inout twin_metadata_t meta, inout standard_metadata_t standard) {
    apply { }
}

control TwinUpdate(inout twin_headers_t hdr, inout twin_metadata_t meta) {
    apply {
        update_checksum(meta.pass.rewrites_ipv4, IPV4_CHECKSUM_FIELDS(hdr.ingress.ipv4), hdr.ingress.ipv4.checksum,
                        HashAlgorithm.csum16);
    }
}

control TwinDeparser(packet_out packet, in twin_headers_t hdr) {
    apply {
        packet.emit(hdr.half);
        FrameDeparser.apply(packet, hdr.ingress);
        BridgeDeparser.apply(packet, hdr.egress);
    }
}

V1Switch(TwinParser(), TwinVerify(), TwinIngress(), TwinEgress(), TwinUpdate(), TwinDeparser()) main;
