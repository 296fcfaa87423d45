/** The size and quality of the images that the web interface renders. */

export const THUMBNAIL = { mediaType: 'image/jpeg', viewport: { width: 320, height: 320 }, quality: 85 } as const;

/** For the preview viewer, where dragging the window renders many frames a second. */
export const FRAME = { mediaType: 'image/jpeg', viewport: { width: 2048, height: 2048 }, quality: 95 } as const;

/** Once the viewer is zoomed in on a larger frame. */
export const FULL_FRAME = { ...FRAME, viewport: { width: 8192, height: 8192 } } as const;
