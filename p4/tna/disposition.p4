// Joins what the parser, the interface, the labels and the route found into one verdict, in one stage.
control Disposition(inout headers_t hdr, inout pass_t pass) {
    action refuse(DropReason reason) {
        pass.meta.verdict = Verdict.DROP;
        pass.meta.drop_reason = reason;
    }

    action punt(bit<1> expired) {
        pass.meta.verdict = Verdict.PUNT;
        hdr.report.expired = expired;
    }

    action switch_label() {
        pass.meta.verdict = Verdict.SWITCH;
        pass.meta.ttl = pass.meta.ttl - 1;
    }

    action follow_route() {
        pass.meta.verdict = pass.route.verdict;
        pass.meta.drop_reason = pass.route.drop_reason;
        pass.meta.path = pass.route.path;
        pass.meta.out_interface = pass.route.out_interface;
        pass.meta.ttl = pass.ip_ttl - 1;
    }

    action answer() {
        pass.meta.verdict = Verdict.ANSWER;
        pass.meta.out_interface = pass.meta.in_interface;
    }

#define LAST_HOP 0 &&& 0xfe
#define LAST_TAIL hdr.tail[TAIL_ENTRIES - 1]
    @hidden
    table disposition {
        key = {
            pass.meta.keeps_tags  : ternary;
            pass.bad_extension    : ternary;
            pass.outcome          : ternary;
            hdr.label3.isValid()  : ternary;
            hdr.tail[0].isValid() : ternary;
            LAST_TAIL.isValid()   : ternary;
            pass.payload          : ternary;
            pass.bad_checksum     : ternary;
            pass.meta.ttl         : ternary;
            pass.ip_ttl           : ternary;
            pass.meta.verdict     : ternary;
        }
        actions = { refuse; punt; switch_label; follow_route; answer; }
        const entries = {
            (true, _, _, _, _, _, _, _, _, _, _): refuse(DropReason.UNKNOWN_INTERFACE);
            (_, true, _, _, _, _, _, _, _, _, _): refuse(DropReason.BAD_EXTENSION_LABEL);
            (_, _, Outcome.UNKNOWN, _, _, _, _, _, _, _, _): refuse(DropReason.UNKNOWN_LABEL);
            (_, _, Outcome.ENDED, true, _, _, _, _, _, _, _): refuse(DropReason.STACK_TOO_DEEP);
            (_, _, Outcome.ENDED, _, true, _, _, _, _, _, _): refuse(DropReason.STACK_TOO_DEEP);
            (_, _, _, _, _, true, Payload.OTHER, _, _, _, _): refuse(DropReason.STACK_TOO_DEEP);
            // Only an IP header tells the ingress a packet's length, so nothing else could be counted.
            (_, _, _, _, _, _, Payload.OTHER, _, _, _, Verdict.LOOK_UP): refuse(DropReason.BAD_PAYLOAD);
            (_, _, _, _, _, _, Payload.OTHER, _, _, _, _): refuse(DropReason.UNSUPPORTED_PROTOCOL);
            (_, _, _, _, _, _, Payload.ARP_REQUEST, _, _, _, _): answer();
            (_, _, Outcome.ENDED, _, _, _, Payload.GACH, _, _, _, _): punt(0);
            // A query to an intermediate node (RFC 6374 §2.9.5)
            (_, _, _, _, _, _, Payload.GACH, _, LAST_HOP, _, _): punt(1);
            (_, _, _, _, _, _, _, _, LAST_HOP, _, _): refuse(DropReason.TTL_EXPIRED);
            (_, _, Outcome.SWITCH, _, _, _, _, _, _, _, _): switch_label();
            (_, _, _, _, _, _, _, _, _, LAST_HOP, _): refuse(DropReason.TTL_EXPIRED);
            (_, _, _, _, _, _, Payload.IPV4_OPTIONS, _, _, _, _): refuse(DropReason.UNSUPPORTED_PROTOCOL);
            (_, _, _, _, _, _, _, true, _, _, _): refuse(DropReason.MALFORMED);
        }
        const default_action = follow_route;
    }

    apply {
        if (pass.meta.verdict != Verdict.DROP) {
            disposition.apply();
        }
    }
}
