/** The types and codes of association negotiation (PS3.8 7.1, PS3.7 D.3), independent of any socket or library. */

/** The roles of the association's requestor for one SOP class. */
export interface Roles {
  scu: boolean;
  scp: boolean;
}

export interface Proposal {
  sopClass: string;
  syntaxes: readonly string[];
  roles?: Roles;
}

export interface AssociationRequest {
  callingTitle: string;
  calledTitle: string;
  proposals: (Proposal & { id: number })[];
  /** SOP Class Extended Negotiation, by class. */
  extended: ReadonlyMap<string, Buffer>;
  /** The longest P-DATA that the requestor takes; 0 is no limit. */
  maxPdu: number;
}

/** An accepted presentation context. */
export interface Context {
  id: number;
  sopClass: string;
  syntax: string;
  roles?: Roles;
  /** What we answered in SOP Class Extended Negotiation. */
  extended?: Buffer;
}

/** PS3.8 table 9-18. */
export const ContextResult = { UserRejection: 1, UnknownClass: 3, UnknownSyntaxes: 4 } as const;

export interface Acceptance {
  contexts: Context[];
  /** A ContextResult for each of the other context IDs. */
  refused: ReadonlyMap<number, number>;
  extended: ReadonlyMap<string, Buffer>;
  /** The longest P-DATA that the acceptor takes; 0 is no limit. */
  maxPdu: number;
}

export type RejectCode = readonly [result: number, source: number, reason: number];

/** PS3.8 table 9-21. */
export const Reject = {
  NoReason: [1, 1, 1],
  ApplicationContext: [1, 1, 2],
  CallingTitle: [1, 1, 3],
  CalledTitle: [1, 1, 7],
  ProtocolVersion: [1, 2, 2],
  Congestion: [2, 3, 1],
  LocalLimit: [2, 3, 2],
} as const satisfies Record<string, RejectCode>;

export function describeRejection([result, source, reason]: RejectCode, request: AssociationRequest): string {
  const reasons: Record<string, string> = {
    '1,2': 'it does not support the DICOM application context',
    '1,3': `it does not know the calling AE title ${request.callingTitle}`,
    '1,7': `it does not answer to the called AE title ${request.calledTitle}`,
    '2,2': 'it does not support the protocol version',
    '3,1': 'it is congested',
    '3,2': 'it has too many associations',
  };
  const why = reasons[`${source},${reason}`] ?? 'it gave no reason; it may not allow or offer this service';
  return `${why} (${result === 2 ? 'transient' : 'permanent'}: ${result},${source},${reason})`;
}
