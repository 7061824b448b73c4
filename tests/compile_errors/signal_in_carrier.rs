use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        signals { shift = 0 MHz; }
        drives { x: q.sx(), carrier = 5 GHz + shift; }
    }
}

fn main() {}
