export const dicomweb = {};
