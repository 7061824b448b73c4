use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        couplings { 1 MHz * q + 1 MHz * h.c.; }
    }
}

fn main() {}
