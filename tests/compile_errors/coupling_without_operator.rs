use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        couplings { 2 * 1 MHz; }
    }
}

fn main() {}
