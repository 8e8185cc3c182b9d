use std::fmt;
use std::io::Cursor;
use std::path::Path;

use crate::Error;

/// A picture in memory: 8-bit sRGB with alpha, in rows from the top.
#[derive(Clone, PartialEq, Eq)]
pub struct Image {
    pub(crate) size: [u32; 2],
    pub(crate) rgba: Vec<u8>,
}

impl Image {
    /// The width and height in pixels.
    pub fn size(&self) -> [u32; 2] {
        self.size
    }

    /// Four bytes a pixel, with no padding between rows.
    pub fn rgba(&self) -> &[u8] {
        &self.rgba
    }

    /// One pixel's red, green, blue and alpha, or `None` outside the picture.
    pub fn pixel(&self, x: u32, y: u32) -> Option<[u8; 4]> {
        if x >= self.size[0] || y >= self.size[1] {
            return None;
        }
        let index = y as usize * self.size[0] as usize + x as usize;
        self.rgba.as_chunks().0.get(index).copied()
    }

    /// Writes the picture as a PNG file.
    pub fn save_png(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let bytes = self.encode().map_err(|error| failure(path, error))?;
        std::fs::write(path, bytes).map_err(|error| failure(path, error))
    }

    /// Reads an 8-bit colour PNG file, to compare a screenshot with a stored one.
    pub fn load_png(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(|error| failure(path, error))?;
        let mut decoder = png::Decoder::new(Cursor::new(bytes));
        decoder.set_transformations(png::Transformations::ALPHA | png::Transformations::STRIP_16);
        let mut reader = decoder.read_info().map_err(|error| failure(path, error))?;
        let length = reader
            .output_buffer_size()
            .filter(|&length| length <= 1 << 30);
        let mut rgba = vec![0; length.ok_or_else(|| failure(path, "the picture is over 1 GiB"))?];
        let frame = reader
            .next_frame(&mut rgba)
            .map_err(|error| failure(path, error))?;
        if frame.color_type != png::ColorType::Rgba {
            return Err(failure(path, "the picture is not in colour"));
        }
        rgba.truncate(frame.buffer_size());
        Ok(Self {
            size: [frame.width, frame.height],
            rgba,
        })
    }

    fn encode(&self) -> Result<Vec<u8>, png::EncodingError> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.size[0], self.size[1]);
        encoder.set_color(png::ColorType::Rgba);
        encoder.set_depth(png::BitDepth::Eight);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&self.rgba)?;
        writer.finish()?;
        Ok(bytes)
    }
}

impl fmt::Debug for Image {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Image({}x{})", self.size[0], self.size[1])
    }
}

fn failure(path: &Path, cause: impl fmt::Display) -> Error {
    Error::Png {
        path: path.to_owned(),
        cause: cause.to_string(),
    }
}
