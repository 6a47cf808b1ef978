// MPLS forwarding with RFC 6374, RFC 9571 and RFC 9714 measurement, for Tofino: the `ip` profile.

#include <core.p4>
#include <tna.p4>

#include "externs.p4"
#include "program.p4"

@pa_auto_init_metadata
// Sharing two bytes makes the key of ipv4_flows three TCAMs wide, not four.
@pa_byte_pack("ingress", 3, "pass.meta.has_ports", "pass.route.path")
parser MplsIngressParser(packet_in packet, out headers_t hdr, out pass_t pass,
                         out ingress_intrinsic_metadata_t intrinsic) {
    state start {
        packet.extract(intrinsic);
        packet.advance(PORT_METADATA_SIZE);
        FrameParser.apply(packet, hdr, pass);
        transition accept;
    }
}

control MplsIngress(inout headers_t hdr, inout pass_t pass, in ingress_intrinsic_metadata_t intrinsic,
                    in ingress_intrinsic_metadata_from_parser_t from_parser,
                    inout ingress_intrinsic_metadata_for_deparser_t for_deparser,
                    inout ingress_intrinsic_metadata_for_tm_t for_queues) {
    apply {
        IngressLogic.apply(hdr, pass, intrinsic.ingress_port, from_parser.global_tstamp,
                           for_queues.ucast_egress_port, for_queues.bypass_egress, for_deparser.drop_ctl[0:0]);
    }
}

control MplsIngressDeparser(packet_out packet, inout headers_t hdr, in pass_t pass,
                            in ingress_intrinsic_metadata_for_deparser_t for_deparser) {
    Checksum() ipv4_checksum;

    apply {
        if (pass.rewrites_ipv4) {
            hdr.ipv4.checksum = ipv4_checksum.update(IPV4_CHECKSUM_FIELDS(hdr.ipv4));
        }
        FrameDeparser.apply(packet, hdr);
    }
}

parser MplsEgressParser(packet_in packet, out egress_headers_t hdr, out arrival_t arrival,
                        out egress_intrinsic_metadata_t intrinsic) {
    state start {
        packet.extract(intrinsic);
        BridgeParser.apply(packet, hdr, arrival);
        transition accept;
    }
}

control MplsEgress(inout egress_headers_t hdr, inout arrival_t arrival, in egress_intrinsic_metadata_t intrinsic,
                   in egress_intrinsic_metadata_from_parser_t from_parser,
                   inout egress_intrinsic_metadata_for_deparser_t for_deparser,
                   inout egress_intrinsic_metadata_for_output_port_t for_port) {
    apply {
        EgressLogic.apply(hdr, arrival, intrinsic.egress_port, from_parser.global_tstamp, for_deparser.drop_ctl[0:0]);
    }
}

control MplsEgressDeparser(packet_out packet, inout egress_headers_t hdr, in arrival_t arrival,
                           in egress_intrinsic_metadata_for_deparser_t for_deparser) {
    apply {
        BridgeDeparser.apply(packet, hdr);
    }
}

Pipeline(MplsIngressParser(), MplsIngress(), MplsIngressDeparser(),
         MplsEgressParser(), MplsEgress(), MplsEgressDeparser()) pipe;

Switch(pipe) main;
