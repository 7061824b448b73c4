use lrq_core::device;

device! {
    Chip {
        params { g = 150; }
        modes { q: Qubit(frequency = 5 GHz); }
        couplings { g * q.sx(); g * q.sy(); }
    }
}

fn main() {}
