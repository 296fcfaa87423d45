// Fetches from the server, and throws its reason if it refuses.

export async function request(url) {
  const response = await fetch(url, { headers: { Accept: 'application/json, image/*, video/*' } });
  if (response.redirected) throw new Error('The session has ended. Reload the page to log in again.');
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}
