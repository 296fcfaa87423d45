import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import { findTag, followsPixelSign, hexTag, keywordOf, vrOf } from '../../dist/dicom/dictionary.js';

/** DCMTK's codes for attributes with several VRs, and the VR that holds in implicit VR (PS3.5 A.1). */
const IN_IMPLICIT = { xs: 'US', ox: 'OW', px: 'OW', lt: 'OW', up: 'UL' };

describe('the data dictionary', () => {
  it("agrees with DCMTK's, which is generated from PS3.6", () => {
    const path = readdirSync('/usr/share')
      .map((name) => `/usr/share/${name}/dicom.dic`)
      .find(existsSync);
    const lines = readFileSync(path, 'latin1').matchAll(
      /^\((\w{3}[02468ACE])[^,]*,(\w{4})[^)]*\)\t(\w\w)\t(?:RETIRED_)?(\w+)\t\S+\tDICOM/gm,
    );
    // A later DCMTK knows attributes that we do not, and those are passed on as UN.
    const known = [...lines]
      .map(([, group, element, vr, keyword]) => ({ tag: parseInt(group + element, 16), vr, keyword }))
      .filter(({ tag, vr }) => keywordOf(tag) && vr !== 'na');
    const differing = known.filter(
      ({ tag, vr }) => vrOf(tag) !== (IN_IMPLICIT[vr] ?? vr) || followsPixelSign(tag) !== (vr === 'xs'),
    );
    expect(known.length).to.be.above(4900);
    expect(differing.map(({ tag, vr }) => `${hexTag(tag)} ${vr}`)).to.eql([]);
    expect(known.filter(({ keyword }) => findTag(keyword) === undefined).map(({ keyword }) => keyword)).to.eql([]);
  });
});
