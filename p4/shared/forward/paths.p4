// How a path labels what enters it. Gives the TC and TTL of the entries to be pushed.
control Paths(inout metadata_t meta, out bit<3> tc, out bit<8> ttl) {
    // A path keeps the packet's class with a mask of 7 and a class of 0, and copies its TTL with a floor of 0.
    @id(0x010040)
    action use_path(bit<5> branches, bit<32> hash_seed, bit<1> entropy, bit<3> class_mask, bit<3> class,
                    bit<8> ttl_floor) {
        meta.branches = branches;
        meta.hash_seed = hash_seed;
        meta.pushes_entropy = (bool) entropy;
        tc = (tc & class_mask) | class;
        ttl = ttl | ttl_floor;
    }

    @id(0x010041)
    action unknown_path() DROP(NO_NEXT_HOP)

    @id(0x020040)
    table paths {
        key = { meta.path : exact @name("path"); }
        actions = { use_path; @defaultonly unknown_path; }
        const default_action = unknown_path;
        size = PATHS;
    }

    apply {
        tc = meta.verdict == Verdict.BIND ? meta.tc : meta.dscp[5:3];
        ttl = meta.ttl;
        paths.apply();
    }
}
