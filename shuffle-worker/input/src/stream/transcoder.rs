//! Turns text of any encoding into UTF-8. The readers on offer replace bad bytes without a word.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding};

use super::{Text, not_of_encoding};

const INPUT_BYTES: usize = 64 << 10;
/// A byte becomes at most three, and a few may be left from the last read.
const OUTPUT_BYTES: usize = 4 * INPUT_BYTES;

pub(super) struct Transcoder {
    input: BufReader<Text>,
    decoder: Decoder,
    replaces_bad_bytes: bool,
    output: Vec<u8>,
    unread: std::ops::Range<usize>,
    line: u64,
    is_finished: bool,
}

impl Transcoder {
    pub(super) fn new(input: Text, encoding: &'static Encoding, is_at_start: bool, replaces_bad_bytes: bool) -> Self {
        let decoder = if is_at_start {
            encoding.new_decoder_with_bom_removal()
        } else {
            encoding.new_decoder_without_bom_handling()
        };
        let input = BufReader::with_capacity(INPUT_BYTES, input);
        Self {
            input,
            decoder,
            replaces_bad_bytes,
            output: vec![0; OUTPUT_BYTES],
            unread: 0..0,
            line: 1,
            is_finished: false,
        }
    }

    fn decode(&mut self) -> io::Result<()> {
        let input = self.input.fill_buf()?;
        self.is_finished = input.is_empty();
        let (is_malformed, read, written) = if self.replaces_bad_bytes {
            let (_, read, written, _) = self.decoder.decode_to_utf8(input, &mut self.output, self.is_finished);
            (false, read, written)
        } else {
            let (result, read, written) =
                self.decoder.decode_to_utf8_without_replacement(input, &mut self.output, self.is_finished);
            (matches!(result, DecoderResult::Malformed(..)), read, written)
        };
        self.input.consume(read);
        self.unread = 0..written;
        self.line += memchr::memchr_iter(b'\n', &self.output[..written]).count() as u64;
        if is_malformed {
            return Err(not_of_encoding(self.decoder.encoding(), self.line).into());
        }
        Ok(())
    }
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty() && !self.is_finished {
            self.decode()?;
        }
        let length = (&self.output[self.unread.clone()]).read(buffer)?;
        self.unread.start += length;
        Ok(length)
    }
}
