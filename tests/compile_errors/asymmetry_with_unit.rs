use lrq_core::device;

device! {
    Chip {
        modes { q: Transmon(ec = 200 MHz, ej = 20 GHz, asymmetry = 2 GHz, levels = 4); }
    }
}

fn main() {}
