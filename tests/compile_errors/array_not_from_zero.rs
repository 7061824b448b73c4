use lrq_core::device;

device! {
    Chip {
        modes { spin[k in 1..4]: Qubit(frequency = 5 GHz); }
    }
}

fn main() {}
