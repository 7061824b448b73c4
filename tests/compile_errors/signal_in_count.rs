use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        signals { size = 3; }
        couplings { 1 MHz * q.sx().pow(size); }
    }
}

fn main() {}
