use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(5 GHz); }
    }
}

fn main() {}
