/** The public entry of storage/archive: the rules for storing, reading, deleting and repairing instances. */
export { Areas, DEFAULT_AREA_ID, type Area } from './areas.js';
export { belongsTo, cachedSeriesFor, followCorrection, lineageOf } from './identity.js';
export { IndexWriter, type FollowUp, type Result } from './index-writer.js';
export { Ingest, policyOf, type Receipt, type Source } from './ingest.js';
export { checkData, findDamage, openStored, readChecked, withStored } from './integrity.js';
export { planMoves, settleMoves } from './mover.js';
export { provenanceOf } from './provenance.js';
export { readWhole } from './read-whole.js';
export { reread } from './reread.js';
export { currentRow, instanceRow, noteDelivery, shelfRow, summaryOf, type Arrival } from './resends.js';
export { Scan } from './scan.js';
export { storageService } from './service.js';
export { senderMayCorrect, senderPolicy, sweep, unknownFiles } from './sweep.js';
export { Shelf, type TrashedStudy, type Version } from './trash.js';
