use bytes::{Buf, BufMut, BytesMut};
use tokio_util::codec::{Decoder, Encoder};

use crate::Error;

/// The longest frame, in UTF-16 code units. It limits what a peer can make us buffer.
const MAX_UNITS: usize = 1 << 20;
const MAX_LENGTH_DIGITS: usize = 8;

/// Frames of the form `<length>#<json>`. The length counts UTF-16 code units, as JavaScript's strings do, while the
/// text travels as UTF-8.
#[derive(Debug, Default)]
pub struct FrameCodec {
    body: Option<Body>,
}

/// How far the decoder has counted into the current frame's text, so that it need not rescan when a frame arrives in pieces.
#[derive(Debug)]
struct Body {
    units_left: usize,
    bytes: usize,
}

impl Encoder<&str> for FrameCodec {
    type Error = Error;

    fn encode(&mut self, json: &str, out: &mut BytesMut) -> Result<(), Error> {
        out.put_slice(format!("{}#", json.encode_utf16().count()).as_bytes());
        out.put_slice(json.as_bytes());
        Ok(())
    }
}

impl Decoder for FrameCodec {
    type Item = String;
    type Error = Error;

    fn decode(&mut self, input: &mut BytesMut) -> Result<Option<String>, Error> {
        if self.body.is_none() {
            self.body = take_length(input)?.map(|units_left| Body { units_left, bytes: 0 });
        }
        let Some(body) = &mut self.body else { return Ok(None) };

        while body.units_left > 0 {
            let (bytes, units) = match input.get(body.bytes) {
                None => return Ok(None),
                Some(0x00..=0x7f) => (1, 1),
                Some(0xc2..=0xdf) => (2, 1),
                Some(0xe0..=0xef) => (3, 1),
                Some(0xf0..=0xf4) => (4, 2),
                Some(_) => return Err(Error::Frame("its text is not UTF-8")),
            };
            body.bytes += bytes;
            body.units_left = body.units_left.checked_sub(units).ok_or(Error::Frame("it ends inside a character"))?;
        }
        if input.len() < body.bytes {
            return Ok(None);
        }
        let text = input.split_to(body.bytes);
        self.body = None;
        String::from_utf8(text.into()).map(Some).map_err(|_| Error::Frame("its text is not UTF-8"))
    }
}

fn take_length(input: &mut BytesMut) -> Result<Option<usize>, Error> {
    let digits = input.iter().take(MAX_LENGTH_DIGITS + 1).take_while(|byte| byte.is_ascii_digit()).count();
    let length = input.iter().take(digits).fold(0, |length, digit| length * 10 + usize::from(digit - b'0'));
    if digits > MAX_LENGTH_DIGITS || length > MAX_UNITS {
        return Err(Error::Frame("it is too long"));
    }
    match input.get(digits) {
        None => Ok(None),
        Some(b'#') if digits > 0 => {
            input.advance(digits + 1);
            Ok(Some(length))
        }
        Some(_) => Err(Error::Frame("it does not begin with a length")),
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*, test_runner::RngSeed};

    use super::*;

    fn decode_in_pieces(bytes: &[u8], piece: usize) -> Result<Vec<String>, Error> {
        let (mut codec, mut buffer, mut frames) = (FrameCodec::default(), BytesMut::new(), Vec::new());
        for chunk in bytes.chunks(piece) {
            buffer.put_slice(chunk);
            while let Some(frame) = codec.decode(&mut buffer)? {
                frames.push(frame);
            }
        }
        Ok(frames)
    }

    #[test]
    fn the_length_counts_utf16_code_units() {
        let mut out = BytesMut::new();
        FrameCodec::default().encode(r#"{"pattern":"echo","data":"é😀","id":"1"}"#, &mut out).unwrap();
        assert!(out.starts_with(b"40#{"));
    }

    #[test]
    fn malformed_frames_are_refused() {
        for bytes in [&b"#{}"[..], b"x2#{}", b"-1#", b"99999999#", b"000000000000", b"1#\xff", "1#😀".as_bytes()] {
            assert!(matches!(decode_in_pieces(bytes, 1), Err(Error::Frame(_))), "{bytes:?}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn frames_survive_being_joined_and_split_anywhere(texts in vec(any::<String>(), 0..6), piece in 1..40usize) {
            let mut wire = BytesMut::new();
            for text in &texts {
                FrameCodec::default().encode(text, &mut wire).unwrap();
            }
            prop_assert_eq!(decode_in_pieces(&wire, piece).unwrap(), texts);
        }

        #[test]
        fn noise_decodes_the_same_however_it_is_split(length in 0..20u8, noise in vec(any::<u8>(), 1..60)) {
            let wire = [format!("{length}#").into_bytes(), noise].concat();
            prop_assert_eq!(decode_in_pieces(&wire, 1).ok(), decode_in_pieces(&wire, wire.len()).ok());
        }
    }
}
