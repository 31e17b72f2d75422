//! The integer types in which a column is stored as its distance from another.

/// Sixteen bits where the distances fit, and else thirty-two.
pub(super) trait Offset: bytemuck::Pod + Send + Sync + Into<u32> {
    fn truncate(offset: u32) -> Self;
}

impl Offset for u16 {
    fn truncate(offset: u32) -> Self {
        offset as u16
    }
}

impl Offset for u32 {
    fn truncate(offset: u32) -> Self {
        offset
    }
}
