use lrq_core::device;

device! {
    Chip {
        params { w = 5 mHz; }
        modes { q: Qubit(frequency = w); }
    }
}

fn main() {}
