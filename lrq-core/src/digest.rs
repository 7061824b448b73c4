//! Short names for data, by which checkpoints know their points and problems.

/// FNV-1a of the JSON of `data`. Stored files depend on it, so it must never change.
pub(crate) fn digest(data: &impl serde::Serialize) -> String {
    let bytes = serde_json::to_vec(data).unwrap_or_default();
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    format!("{:016x}", bytes.into_iter().fold(0xcbf2_9ce4_8422_2325, mix))
}
