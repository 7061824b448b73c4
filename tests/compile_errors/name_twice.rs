use lrq_core::device;

device! {
    Chip {
        params { q = 1; }
        modes { q: Qubit(frequency = 5 GHz); }
        couplings { 1 MHz * q.sx(); }
    }
}

fn main() {}
