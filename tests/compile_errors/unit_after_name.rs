use lrq_core::device;

device! {
    Chip {
        params { w = 5; }
        modes { q: Qubit(frequency = w GHz); }
    }
}

fn main() {}
