// The next hop of a switched label, on the branch that the flow's hash picked.
control LabelHops(inout metadata_t meta) {
    @id(0x010060)
    action swap(interface_t interface, label_t label) {
        meta.out_interface = interface;
        meta.label = label;
        meta.swaps = true;
        meta.popped = meta.popped - 1;
    }

    @id(0x010061)
    action pop(interface_t interface) {
        meta.out_interface = interface;
    }

    // On a miss the interface stays 0, which has no next hop.
    @id(0x020060)
    table label_hops {
        key = {
            meta.label  : exact @name("label");
            meta.branch : exact @name("branch");
        }
        actions = { swap; pop; @defaultonly NoAction; }
        const default_action = NoAction;
        size = LABEL_HOPS;
    }

    apply {
        label_hops.apply();
    }
}
