import { NEVER } from 'rxjs'
import type { Observable } from 'rxjs'

type ParamsCodec = Record<'encodeKey' | 'encodeValue' | 'decodeKey' | 'decodeValue', (text: string) => string>

/** Angular's `HttpParams`. */
type ParamsClass = new (options: {
  fromString?: string
  fromObject?: Record<string, string>
  encoder?: ParamsCodec
}) => {
  toString(): string
}

/** Angular's `HttpClient`. */
type ClientClass = new (handler: { handle(request: { params: object }): Observable<never> }) => {
  get(url: string): Observable<unknown>
}

/**
 * Returns a function that moves a URL's query into `HttpParams`, where interceptors and specs look for it. The URL that
 * Angular makes of the two is the given one, byte for byte. A query that `HttpParams` cannot spell stays in the URL.
 */
export function urlSplitter(http: object): (url: string) => { url: string; params?: object } {
  const Params = paramsClassOf(http)
  return (url) => {
    const [bare, query] = url.split(/\?(.*)/s) as [string, string?]
    const params = Params && query && new Params({ fromString: query, encoder: faithfulCodec(Params) })
    return params && params.toString() === query ? { url: bare, params } : { url }
  }
}

/**
 * This entry imports only `@angular/core`, so the class is taken from a request, made by a second client whose handler
 * sends nothing. It is undefined for a client that is not Angular's.
 */
function paramsClassOf(http: object): ParamsClass | undefined {
  let [own, Params]: [object | null, ParamsClass | undefined] = [http, undefined]
  let Client: ClientClass | undefined
  // A subclass may take other arguments, so the last class with HttpClient's methods is the one to use.
  while ((own = Object.getPrototypeOf(own)) && 'jsonp' in own) Client = own.constructor as ClientClass
  if (!Client || !('ɵprov' in Client)) return undefined
  const handle = ({ params }: { params: object }): Observable<never> => {
    Params = params.constructor as ParamsClass
    return NEVER
  }
  new Client({ handle }).get('').subscribe().unsubscribe()
  return Params
}

/** Spells each name and value as it was read, and what an interceptor adds as Angular would. */
function faithfulCodec(Params: ParamsClass): ParamsCodec {
  const [keys, values] = [new Map<string, string>(), new Map<string, string>()]
  const decode = (spellings: Map<string, string>) => (spelt: string) => {
    const text = new URLSearchParams(`_=${spelt}`).get('_')!
    spellings.set(text, spelt)
    return text
  }
  const encode = (spellings: Map<string, string>) => (text: string) =>
    spellings.get(text) ?? new Params({ fromObject: { _: text } }).toString().slice(2)
  return { decodeKey: decode(keys), decodeValue: decode(values), encodeKey: encode(keys), encodeValue: encode(values) }
}
