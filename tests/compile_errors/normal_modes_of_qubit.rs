use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        normal_modes { q => dressed(levels = 2); }
    }
}

fn main() {}
