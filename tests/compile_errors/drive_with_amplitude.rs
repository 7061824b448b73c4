use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        drives { x: 10 MHz * q.sx(); }
    }
}

fn main() {}
