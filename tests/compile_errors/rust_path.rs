use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        drives { x: q.sx(), phase = std::f64::consts::PI; }
    }
}

fn main() {}
