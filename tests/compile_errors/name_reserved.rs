use lrq_core::device;

device! {
    Chip {
        params { pi = 3.14; }
        modes { q: Qubit(frequency = 5 GHz); }
    }
}

fn main() {}
