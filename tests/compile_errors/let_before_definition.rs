use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        couplings { g * q.sx(); let g = 1 MHz; }
    }
}

fn main() {}
