use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        coupling { 1 MHz * q.sx(); }
    }
}

fn main() {}
