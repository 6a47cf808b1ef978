// Exercises the embedded switch and the P4Runtime client. The first octet of a frame says how.
// Compile it with `npm run p4:exerciser`.
#include <core.p4>
#include <v1model.p4>

const bit<9> CPU_PORT = 510;

enum bit<8> Op { ARITHMETIC = 1, LOOK_UP = 2, STACK = 3, STATE = 4, GROW = 5, PUNT = 6, CHECKSUM = 8 }

@controller_header("packet_out") header packet_out_t { bit<9> port; bit<7> pad; }
@controller_header("packet_in") header packet_in_t { bit<7> pad; bit<9> port; }

header op_t { bit<8> op; }

// The odd widths put every field across word boundaries.
header operands_t { bit<3> pad; bit<100> a; bit<97> b; bit<8> by; }

#define RESULTS(W) header results##W##_t { \
    bit<W> sum; bit<W> difference; bit<W> product; bit<W> logic; bit<W> left; bit<W> right; \
    bit<W> saturated_sum; bit<W> saturated_difference; \
    bit<W> signed_right; bit<W> signed_product; bit<W> signed_saturated_sum; bit<W> least; \
    bit<W> signed_least; bit<W> rotated; bit<W> negated; bit<W> comparisons; }
RESULTS(13)
RESULTS(32)
RESULTS(48)
RESULTS(64)
RESULTS(97)

#define CALCULATE(W, R) { \
    bit<W> a = (bit<W>)hdr.operands.a; bit<W> b = (bit<W>)hdr.operands.b; \
    R.setValid(); \
    R.sum = a + b; R.difference = a - b; R.product = a * b; R.logic = (a & ~b) | (a ^ (b >> 3)); \
    R.left = a << hdr.operands.by; R.right = a >> hdr.operands.by; \
    R.saturated_sum = a |+| b; R.saturated_difference = a |-| b; \
    R.signed_right = (bit<W>)((int<W>)a >> hdr.operands.by); \
    R.signed_product = (bit<W>)((int<W>)a * (int<W>)b); \
    R.signed_saturated_sum = (bit<W>)((int<W>)a |+| (int<W>)b); \
    R.least = a < b ? a : b; R.signed_least = (int<W>)a < (int<W>)b ? a : b; \
    R.rotated = a[4:0] ++ a[W - 1:5]; R.negated = -a; \
    R.comparisons = (bit<W>)((bit<1>)(a == b) ++ (bit<1>)(a >= b) ++ (bit<1>)(a > b || b == 0)); }

header key_t { bit<16> id; bit<128> address; bit<48> time; bit<8> class; }
header found_t { bit<64> by_id; bit<64> by_prefix; bit<64> by_rule; bit<8> constant; bit<8> id_hit; }
header item_t { bit<15> value; bit<1> last; }
header tail_t { bit<8> bits; varbit<64> data; }
header parsed_t { bit<8> problem; bit<16> last_value; }
header state_t { bit<32> index; bit<72> total; bit<8> colour; bit<32> crc; bit<48> ticks; }
header summed_t { bit<4> a; bit<36> b; bit<16> sum; bit<8> was_wrong; }
header room_t { bit<2048> a; bit<2048> b; }
header excess_t { bit<8> octet; }

struct headers_t {
    packet_out_t packet_out; packet_in_t packet_in; op_t op; operands_t operands;
    results13_t r13; results32_t r32; results48_t r48; results64_t r64; results97_t r97;
    key_t key; found_t found; parsed_t parsed; item_t[3] items; tail_t tail; state_t state;
    summed_t summed; room_t room; excess_t excess;
}
struct metadata_t { bit<15> last_value; }

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    state start { transition select(std.ingress_port) { CPU_PORT: from_cpu; default: op; } }
    state from_cpu { packet.extract(hdr.packet_out); transition accept; }
    state op {
        packet.extract(hdr.op);
        transition select(hdr.op.op) {
            Op.ARITHMETIC: operands; Op.LOOK_UP: key; Op.STACK: item; Op.STATE: stateful;
            Op.CHECKSUM: summed; default: accept;
        }
    }
    state operands { packet.extract(hdr.operands); transition accept; }
    state key { packet.extract(hdr.key); transition accept; }
    state stateful { packet.extract(hdr.state); transition accept; }
    state summed { packet.extract(hdr.summed); transition accept; }
    state item {
        packet.extract(hdr.items.next);
        meta.last_value = hdr.items.last.value;
        transition select(hdr.items.last.last, hdr.items.last.value) {
            (0, _): item; (1, 0x4000 &&& 0x4000): tail; default: accept;
        }
    }
    state tail { packet.extract(hdr.tail, (bit<32>)packet.lookahead<bit<8>>()); transition accept; }
}

control Exercise(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    register<bit<72>>(4) totals;
    counter(4, CounterType.packets_and_bytes) visits;
    meter(4, MeterType.packets) limits;

    action id_found(bit<64> value) { hdr.found.by_id = value; }
    action prefix_found(bit<64> value) { hdr.found.by_prefix = value; }
    action rule_found(bit<64> value) { hdr.found.by_rule = value; }
    action constant_found(bit<8> value) { hdr.found.constant = value; }
    action drop() { mark_to_drop(std); exit; }

    table by_id {
        key = { hdr.key.id : exact @name("id"); }
        actions = { id_found; drop; @defaultonly NoAction; }
        size = 2000;
    }
    table by_prefix {
        key = { hdr.key.address : lpm @name("address"); }
        actions = { prefix_found; NoAction; }
        const default_action = NoAction;
        size = 100000;
    }
    table by_rule {
        key = {
            hdr.key.id : ternary @name("id");
            hdr.key.time : range @name("time");
            hdr.key.class : optional @name("class");
        }
        actions = { rule_found; }
    }
    table constants {
        key = { hdr.key.class : ternary; }
        actions = { constant_found; }
        const entries = { 3: constant_found(1); 1 &&& 1: constant_found(2); }
    }

    apply {
        std.egress_spec = std.ingress_port;
        if (hdr.packet_out.isValid()) {
            std.egress_spec = hdr.packet_out.port;
            hdr.packet_out.setInvalid();
        } else if (hdr.operands.isValid()) {
            CALCULATE(13, hdr.r13) CALCULATE(32, hdr.r32) CALCULATE(48, hdr.r48)
            CALCULATE(64, hdr.r64) CALCULATE(97, hdr.r97)
        } else if (hdr.key.isValid()) {
            hdr.found = { 0, 0, 0, 0, 0 };
            if (by_id.apply().hit) { hdr.found.id_hit = 1; }
            by_prefix.apply();
            by_rule.apply();
            constants.apply();
            std.egress_spec = std.ingress_port;
        } else if (hdr.state.isValid()) {
            bit<72> total;
            totals.read(total, hdr.state.index);
            hdr.state.total = hdr.state.total + total;
            totals.write(hdr.state.index, hdr.state.total);
            visits.count(hdr.state.index);
            limits.execute_meter(hdr.state.index, hdr.state.colour);
            hash(hdr.state.crc, HashAlgorithm.crc32, 32w0, { hdr.op.op, hdr.state.total }, 64w1 << 32);
            hdr.state.ticks = std.ingress_global_timestamp;
        } else if (hdr.summed.isValid()) {
            hdr.summed.was_wrong = (bit<8>)std.checksum_error;
        } else if (hdr.op.op == Op.STACK) {
            hdr.parsed = { 0, (bit<16>)meta.last_value };
            if (std.parser_error == error.PacketTooShort) { hdr.parsed.problem = 1; }
            if (std.parser_error == error.StackOutOfBounds) { hdr.parsed.problem = 2; }
            if (std.parser_error == error.HeaderTooShort) { hdr.parsed.problem = 3; }
            if (std.parser_error == error.ParserInvalidArgument) { hdr.parsed.problem = 4; }
        } else if (hdr.op.op == Op.GROW) {
            hdr.room = { 1, 2 };
            if (std.packet_length > 1) { hdr.excess = { 3 }; }
        } else if (hdr.op.op == Op.PUNT) {
            hdr.packet_in = { 0, std.ingress_port };
            std.egress_spec = CPU_PORT;
        }
    }
}

control NoEgress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) { apply {} }
control Verify(inout headers_t hdr, inout metadata_t meta) {
    apply { verify_checksum(hdr.summed.isValid(), { hdr.summed.a, hdr.summed.b }, hdr.summed.sum, HashAlgorithm.csum16); }
}
control Update(inout headers_t hdr, inout metadata_t meta) {
    apply { update_checksum(hdr.summed.isValid(), { hdr.summed.a, hdr.summed.b }, hdr.summed.sum, HashAlgorithm.csum16); }
}
control Deparse(packet_out packet, in headers_t hdr) { apply { packet.emit(hdr); } }

V1Switch(Parse(), Verify(), Exercise(), NoEgress(), Update(), Deparse()) main;
