use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequncy = 5 GHz); }
    }
}

fn main() {}
