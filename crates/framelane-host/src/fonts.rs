//! The overlay's font: DejaVu Sans, with the game's fonts filling in the glyphs it lacks.

use std::borrow::Cow;

use imgui::{Context, FontConfig, FontGlyphRanges, FontSource};

use crate::{Error, FontTexture};

/// The height of a line of text at scale 1, in pixels.
const SIZE: f32 = 15.0;
/// Below this, shrinking the atlas further would leave nothing to read.
const SMALLEST_RASTER: f32 = 4.0;

/// Inclusive pairs of code points, ended by a zero.
#[rustfmt::skip]
const GLYPHS: &[u32] = &[
    0x0020, 0x024F, // Latin, with its supplement and extensions
    0x0370, 0x052F, // Greek and Cyrillic
    0x1E00, 0x1EFF, // more Latin, for Vietnamese
    0x2000, 0x20BF, // punctuation, superscripts and currencies
    0x2100, 0x23FF, // letterlike forms, arrows, mathematics and technical signs
    0x2500, 0x25FF, // box drawing, blocks and geometric shapes
    0x2605, 0x2606, // stars
    0x2691, 0x26A1, // flag, gear and warning
    0x2713, 0x2718, // ticks and crosses
    0x2744, 0x2744, // snowflake
    0xFFFD, 0xFFFD, // the replacement character, shown for all else
    0,
];

struct Face {
    data: Cow<'static, [u8]>,
    glyphs: FontGlyphRanges,
}

pub(crate) struct Fonts {
    faces: Vec<Face>,
}

impl Fonts {
    pub(crate) fn new() -> Self {
        let data = Cow::Borrowed(dejavu::sans::regular());
        Self {
            faces: vec![Face {
                data,
                glyphs: FontGlyphRanges::from_slice(GLYPHS),
            }],
        }
    }

    /// Checks the font first, because Dear ImGui aborts the process on one it cannot read.
    pub(crate) fn add(
        &mut self,
        data: Cow<'static, [u8]>,
        glyphs: FontGlyphRanges,
    ) -> Result<(), Error> {
        let refuse = |cause: &str| Err(Error::Font(cause.to_owned()));
        let face = match ttf_parser::Face::parse(&data, 0) {
            Ok(face) => face,
            Err(error) => return refuse(&format!("it is not TrueType or OpenType ({error})")),
        };
        let cut = |table: ttf_parser::TableRecord| {
            u64::from(table.offset) + u64::from(table.length) > data.len() as u64
        };
        if face.raw_face().table_records.into_iter().any(cut) {
            return refuse("the file is cut short");
        }
        let tables = face.tables();
        if tables.hmtx.is_none() || (tables.glyf.is_none() && tables.cff.is_none()) {
            return refuse("it has no glyf or CFF outlines");
        }
        if !tables
            .cmap
            .is_some_and(|map| map.subtables.into_iter().any(|map| map.is_unicode()))
        {
            return refuse("it has no Unicode character map");
        }
        self.faces.push(Face { data, glyphs });
        Ok(())
    }

    /// Rasterises for `scale`. An atlas too large for the GPU is made smaller and stretched.
    pub(crate) fn build(
        &self,
        context: &mut Context,
        scale: f32,
        longest_side: u32,
    ) -> FontTexture {
        let size = (SIZE * scale).round();
        let mut raster = size;
        loop {
            let sources: Vec<_> = self.faces.iter().map(|face| face.source(raster)).collect();
            let atlas = context.fonts();
            // Clearing forgets the texture, which the renderer must still find to free it.
            let texture = atlas.tex_id;
            atlas.clear();
            atlas.add_font(&sources);
            let built = atlas.build_alpha8_texture();
            let fits = built.width.max(built.height) <= longest_side;
            atlas.tex_id = texture;
            if fits || raster <= SMALLEST_RASTER {
                break;
            }
            raster = (raster * 0.7).floor();
        }
        context.io_mut().font_global_scale = size / raster;
        let built = context.fonts().build_rgba32_texture();
        FontTexture {
            size: [built.width, built.height],
            rgba: built.data.to_vec(),
        }
    }
}

impl Face {
    fn source(&self, size_pixels: f32) -> FontSource<'_> {
        let config = FontConfig {
            glyph_ranges: self.glyphs.clone(),
            oversample_h: 2,
            oversample_v: 1,
            ..FontConfig::default()
        };
        FontSource::TtfData {
            data: &self.data,
            size_pixels,
            config: Some(config),
        }
    }
}
