use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        frame { q: 5 GHz; }
        frame { _: 5 GHz; }
    }
}

fn main() {}
