import { expect } from 'chai';
import dcmjsDimse from 'dcmjs-dimse';
import { startArchive } from '../support/archive.js';
import { CT, EXPLICIT, uid } from '../support/instances.js';

const { Client, Dataset, requests, log } = dcmjsDimse;

describe("dcmjs-dimse's stock client", () => {
  let archive;
  before(async () => {
    log.disableAll(false);
    archive = await startArchive();
  });
  after(() => archive.close());

  /** Sends one request on an association of its own, and returns its responses. */
  async function ask(request, onStore) {
    const client = new Client();
    const responses = [];
    request.on('response', (response) => responses.push(response));
    if (onStore) client.on('cStoreRequest', onStore);
    client.addRequest(request);
    const closed = new Promise((resolve) => client.on('closed', resolve));
    client.send('127.0.0.1', archive.port, 'CLIENT', 'FILMROOM');
    await closed;
    return responses;
  }

  it('echoes', async () => {
    expect((await ask(new requests.CEchoRequest())).map((response) => response.getStatus())).to.eql([0]);
  });

  it('stores, finds, moves and gets', async () => {
    const uids = { SOPInstanceUID: uid(), StudyInstanceUID: uid(), SeriesInstanceUID: uid() };
    const image = new Dataset(
      { SOPClassUID: CT, ...uids, PatientName: 'STOCK^CLIENT', PatientID: 'S1', Modality: 'CT' },
      EXPLICIT,
    );
    const [stored] = await ask(new requests.CStoreRequest(image));
    expect(stored.getStatus()).to.equal(0);

    const [match, final] = await ask(requests.CFindRequest.createStudyFindRequest({ PatientName: 'stock*' }));
    expect(match.getDataset().getElements()).to.include({
      StudyInstanceUID: uids.StudyInstanceUID,
      ModalitiesInStudy: 'CT',
    });
    expect(final.getStatus()).to.equal(0);

    const moved = await ask(requests.CMoveRequest.createStudyMoveRequest('CLIENT', uids.StudyInstanceUID));
    expect([moved.at(-1).getStatus(), moved.at(-1).getCompleted()]).to.eql([0, 1]);
    expect(archive.viewer.messages.map(({ dataset }) => dataset.PatientID)).to.eql(['S1']);

    const got = [];
    const answers = await ask(requests.CGetRequest.createStudyGetRequest(uids.StudyInstanceUID), (request, respond) => {
      got.push(request.getDataset().getElement('SOPInstanceUID'));
      const response = dcmjsDimse.responses.CStoreResponse.fromRequest(request);
      response.setStatus(0);
      respond(response);
    });
    expect([answers.at(-1).getStatus(), got]).to.eql([0, [uids.SOPInstanceUID]]);
  });
});
