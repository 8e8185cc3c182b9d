//! How a target's values become light, which its format alone does not tell.

/// The colour space of the surface that the overlay is drawn to.
///
/// With wgpu 30 or 31, `config.color_space.into()` gives it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ColorSpace {
    /// Linear light in a floating-point format, as in scRGB, and sRGB in any other.
    #[default]
    ByFormat,
    /// sRGB's curve and primaries, also in a floating-point format, as in extended sRGB.
    Srgb,
    /// sRGB's curve with the primaries of Display P3, extended or not.
    DisplayP3,
    /// HDR10. The overlay's white is 203 nits.
    Bt2100Pq,
    /// Hybrid log-gamma. The overlay's white is 75 % of the signal.
    Bt2100Hlg,
}

/// Both versions have the same names for these.
macro_rules! from_surface {
    ($feature:literal, $wgpu:ident) => {
        #[cfg(feature = $feature)]
        impl From<::$wgpu::SurfaceColorSpace> for ColorSpace {
            fn from(space: ::$wgpu::SurfaceColorSpace) -> Self {
                use ::$wgpu::SurfaceColorSpace as Surface;
                match space {
                    Surface::Srgb | Surface::ExtendedSrgb => Self::Srgb,
                    Surface::DisplayP3 | Surface::ExtendedDisplayP3 => Self::DisplayP3,
                    Surface::Bt2100Pq => Self::Bt2100Pq,
                    Surface::Bt2100Hlg => Self::Bt2100Hlg,
                    _ => Self::ByFormat,
                }
            }
        }
    };
}

from_surface!("wgpu30", wgpu30);
from_surface!("wgpu31", wgpu31);

#[cfg(all(test, feature = "wgpu30", feature = "wgpu31"))]
mod tests {
    use super::ColorSpace;

    #[test]
    fn extended_srgb_is_encoded_and_scrgb_is_not() {
        use ::wgpu30::SurfaceColorSpace as Older;
        use ::wgpu31::SurfaceColorSpace as Newer;
        assert_eq!(ColorSpace::from(Older::ExtendedSrgb), ColorSpace::Srgb);
        assert_eq!(ColorSpace::from(Newer::Bt2100Pq), ColorSpace::Bt2100Pq);
        for space in [Newer::Auto, Newer::ExtendedSrgbLinear, Newer::PassThrough] {
            assert_eq!(ColorSpace::from(space), ColorSpace::ByFormat);
        }
    }
}
