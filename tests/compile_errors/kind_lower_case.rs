use lrq_core::device;

device! {
    Chip {
        modes { q: qubit(frequency = 5 GHz); }
    }
}

fn main() {}
