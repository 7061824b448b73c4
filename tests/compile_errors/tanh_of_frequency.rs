use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        couplings { 1 MHz * tanh(5 MHz) * q.sx(); }
    }
}

fn main() {}
