use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        couplings { 1 MHz * cos(5 GHz) * q.sx(); }
    }
}

fn main() {}
