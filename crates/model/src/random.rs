//! Randomness, all of it from a generator that is fit for secrets and seeded by the system.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};

pub fn bytes<const N: usize>() -> [u8; N] {
    rand::random()
}

/// A random token of 32 URL-safe characters.
pub fn token() -> String {
    URL_SAFE_NO_PAD.encode(bytes::<24>())
}

pub fn characters(alphabet: &[u8], count: usize) -> String {
    (0..count).filter_map(|_| alphabet.get(rand::random_range(0..alphabet.len()))).map(|&c| char::from(c)).collect()
}
