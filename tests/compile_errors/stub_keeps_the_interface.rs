use lrq_core::device;

device! {
    Chip {
        params { g = 1 Mhz; n = 3; }
        modes { a: Oscillator(frequency = g, levels = n); }
        drives { x: a.x(); }
    }
}

fn main() {
    let chip = Chip { g: 1.0, n: 4usize };
    let _ = (lrq_core::model::Device::values(&chip), Chip::A, Chip::X);
}
