use lrq_core::device;

device! {
    Chip {
        modes { q: Transmon(ec = 300 MHz, levels = 4); }
    }
}

fn main() {}
