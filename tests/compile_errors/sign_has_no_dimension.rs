use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        couplings { sign(5 MHz) * q.sx(); }
    }
}

fn main() {}
